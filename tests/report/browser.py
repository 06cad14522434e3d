"""Headless Chromium, with no network, for looking at a report as a reader would."""

import json
import os
import re
import subprocess

from tests.cli.invoke import need_programs, ok, spawn

# A report forbids scripts, so the measuring is done by a page that holds it in a frame.
_PROBE = """<body><iframe id="frame" src="{url}" width="{width}" height="700"></iframe><script>
onload = () => {{
  const page = frame.contentDocument, images = [...page.images];
  document.body.textContent = JSON.stringify({{
    first_screen: page.querySelector("#answer").getBoundingClientRect().bottom,
    images: images.length,
    broken: images.filter(image => !image.naturalWidth).length,
    overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  }});
}};
</script></body>"""


def measure(page: bytes, scratch, width=1100):
    """What a window this wide shows of a page that has no other file beside it."""
    (scratch / "report.html").write_bytes(page)
    probe = scratch / "probe.html"
    probe.write_text(_PROBE.format(url=(scratch / "report.html").as_uri(), width=width))
    shown = _chromium(scratch, "--dump-dom", probe.as_uri())
    return json.loads(re.search(r"<body>(\{.*\})", shown)[1])


def printed_sheets(page: bytes, scratch):
    (scratch / "report.html").write_bytes(page)
    pdf = scratch / "report.pdf"
    _chromium(scratch, f"--print-to-pdf={pdf}", (scratch / "report.html").as_uri())
    return len(re.findall(rb"/Type /Page\b", pdf.read_bytes()))


def _chromium(scratch, *words):
    need_programs("chromium")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", "--allow-file-access-from-files"]
    flags += [f"--disable-{feature}" for feature in quiet]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    flags += [f"--user-data-dir={scratch / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    return ok(spawn("chromium", *flags, *words, timeout=180, stdin=subprocess.DEVNULL)).stdout
