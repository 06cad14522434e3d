"""How long the commands keep a user waiting: python -m benchmarks.command_speed [NAME ...]

Whole processes are timed on 2 cores, in turn with what they are compared with, so run it on a
quiet machine. It needs a clone with its history, for commit 172e1c9, and TTEPE_REFERENCE_DATA.
It prints each figure beside its target, and exits with 1 if one is missed or cannot be measured.
"""

import argparse
import io
import os
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, mkdtemp

import psutil

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "172e1c9"
CORES = 2
IMPORTS = "import numpy, pandas, scipy.special, matplotlib.pyplot, pyarrow"
# The 6,000 fits of the paper's Table 2, by names that both commits have. Prints its best seconds.
FIT_MANY = """
import sys, timeit, numpy as np, ttepe
pairs = [(0.1 - 0.02 * i, 0.02 * i) for i in range(6)]
tables = (ttepe.simulate(1, beta_bp=bp, beta_pd=pd, population=500_000) for bp, pd in pairs)
means = np.array([t.pivot(index="birth_year", columns="age", values="diagnoses") for t in tables])
counts = np.random.default_rng(1).poisson(np.repeat(means, 1000, axis=0))
fit = lambda: ttepe.fit_many(counts, 500_000, ae=3, method=sys.argv[1])
assert fit().converged.all()
print(min(timeit.repeat(fit, number=1, repeat=5)))
"""
# Registers in which milder cases come to be found, which are slow to fit. Prints CPU-seconds.
FLEXIBLE = """
import sys
from benchmarks.flexible_coverage import DISPUTED, measure
shape = "exits" if sys.argv[1] == "caseloads" else "single"
print(*(measure(2026, row, shape, index)["seconds"] for row in DISPUTED for index in range(2)))
"""

Verdicts = Iterator[tuple[bool, str]]
"""For each target: whether it is met, and what was measured."""


@dataclass(frozen=True)
class Bench:
    """`release` holds the files of commit `RELEASE`, and `scratch` is where results go."""

    release: Path
    scratch: Path
    repeats: int

    def start(self, tree: Path, *words: object) -> subprocess.Popen:
        """Python with the ttepe of `tree`, in an empty folder. It caches bytecode, as pip does."""
        environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        return subprocess.Popen(
            [sys.executable, "-P", *map(str, words)],
            cwd=mkdtemp(dir=self.scratch),
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def output(self, tree: Path, *words: object) -> str:
        with self.start(tree, *words) as process:
            printed = process.communicate()[0]
        if process.returncode:
            raise RuntimeError(f"a command failed in {tree}:\n{printed[-2000:]}")
        return printed

    def seconds(self, tree: Path, *words: object) -> float:
        start = time.perf_counter()
        self.output(tree, *words)
        return time.perf_counter() - start

    def in_turn(self, *commands: tuple, repeats: int | None = None) -> list[float]:
        """Median seconds of each command, after one round that fills the caches."""
        rounds = [
            [self.seconds(*command) for command in commands]
            for _ in range(1 + (repeats or self.repeats))
        ]
        return [median(times) for times in zip(*rounds[1:], strict=True)]


def analyse(bench: Bench) -> Verdicts:
    example, out = bench.scratch / "diagnoses.csv", bench.scratch / "analysis"
    example.write_text(bench.output(ROOT, "-m", "ttepe", "example", "diagnoses"))
    command = (ROOT, "-m", "ttepe", "analyse", example, "--out")
    bench.output(*command, out)
    whole = (out / "flexible.csv").is_file()
    figures = len(list(out.glob("figures/*.png")))
    yield whole and figures > 0, f"analyse draws {figures} figures; flexible model fitted: {whole}"
    imports, drawn, bare = bench.in_turn(
        (ROOT, "-c", IMPORTS), (*command, "out"), (*command, "out", "--no-figures")
    )
    yield ratio("analyse", drawn, "the imports", imports, 3)
    yield ratio("analyse --no-figures", bare, "the imports", imports, 2)


def registry(bench: Bench) -> Verdicts:
    words = ["-m", "ttepe", "registry", public("rprev/prevsim.csv"), "--out", "out"]
    words += ["--index-date", "2013-01-30", "--years", "3,5,10,20", "--population-size", "1000000"]
    now, then, imports = bench.in_turn(
        (ROOT, *words), (bench.release, *words), (ROOT, "-c", IMPORTS)
    )
    what = f"registry on prevsim.csv, {now / imports:.2f} times the imports"
    yield ratio(what, now, RELEASE, then, 0.75)


def run(bench: Bench) -> Verdicts:
    words = ["-m", "ttepe", "run", "--out", "out", "--cores", CORES]
    repeats = min(bench.repeats, 3)
    now, then = bench.in_turn((ROOT, *words), (bench.release, *words), repeats=repeats)
    yield ratio("the default run", now, RELEASE, then, 1.1)


def fit_many(bench: Bench) -> Verdicts:
    for method in ("ols", "ml"):
        rounds = [
            [float(bench.output(tree, "-c", FIT_MANY, method)) for tree in (ROOT, bench.release)]
            for _ in range(2 * bench.repeats - 1)
        ]
        now, then = zip(*rounds, strict=True)
        # Equal code loses half of all races, so slower means that even its best time is behind
        # the release's median. In 9 rounds, equal code does that once in 70 times.
        met = min(now) <= median(then)
        ours, theirs = (f"best {min(t):.3f} s, median {median(t):.3f} s" for t in (now, then))
        yield met, f"6,000 {method} fits by fit_many: {ours}; at {RELEASE}: {theirs}"


def flexible(bench: Bench) -> Verdicts:
    for kind in ("diagnoses", "caseloads"):
        seconds = [float(word) for word in bench.output(ROOT, "-c", FLEXIBLE, kind).split()]
        yield (
            median(seconds) < 1.5,
            f"a flexible fit of {kind}, 28 cohorts by 18 ages: {median(seconds):.2f} CPU-s at the "
            f"median of {len(seconds)} tables, and at most {max(seconds):.2f}; target 1.5",
        )


def states(bench: Bench) -> Verdicts:
    yield within(bench, "idea-autism/states-2005-2018.csv", 180, "--by=state", "--where=age=3..17")


def testis(bench: Bench) -> Verdicts:
    roles = ("age=A", "year=P", "diagnoses=D", "population=Y")
    yield within(bench, "denmark-cancer/testisDK.csv", 60, *(f"--column={role}" for role in roles))


def within(bench: Bench, name: str, most_seconds: float, *options: str) -> tuple[bool, str]:
    """Whether the analysis of a public table keeps to its time, and to 1 GB."""
    words = ["-m", "ttepe", "analyse", public(name), "--out", "out", *options]
    start, peak = time.perf_counter(), 0
    with bench.start(ROOT, *words) as process:
        while process.poll() is None and time.perf_counter() - start < 3 * most_seconds:
            peak = max(peak, memory(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=0.2)
        seconds = time.perf_counter() - start
        process.kill()
    return (
        process.returncode == 0 and seconds < most_seconds and peak < 1e9,
        f"{name}: {seconds:.1f} s and {peak / 1e6:.0f} MB in all its processes, exit status "
        f"{process.returncode}; target {most_seconds} s and 1,000 MB",
    )


def memory(pid: int) -> int:
    """Bytes held by a process and its children. On Linux, what they share counts once."""
    with suppress(psutil.NoSuchProcess):  # it may end while it is measured
        parent = psutil.Process(pid)
        held = (p.memory_full_info() for p in (parent, *parent.children(recursive=True)))
        return sum(getattr(each, "pss", each.rss) for each in held)
    return 0


def ratio(what: str, seconds: float, other: str, theirs: float, most: float) -> tuple[bool, str]:
    text = f"{what}: {seconds:.2f} s, {seconds / theirs:.2f} times the {theirs:.2f} s of {other}"
    return seconds <= most * theirs, f"{text}; target {most}"


def public(name: str) -> Path:
    path = Path(os.environ.get("TTEPE_REFERENCE_DATA", ""), name).resolve()
    if not path.is_file():
        raise RuntimeError(f"set TTEPE_REFERENCE_DATA to the folder that holds {name}")
    return path


def unpack_release(folder: Path) -> Path:
    git = ["git", "-C", str(ROOT), "archive", "--format=zip", RELEASE]
    archive = subprocess.run(git, capture_output=True)
    if archive.returncode:
        sys.exit(f"commit {RELEASE} is needed for comparison; use a clone with the whole history")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return folder


def main() -> int:
    measures = analyse, registry, run, fit_many, flexible, states, testis
    known = {measure.__name__: measure for measure in measures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of: {', '.join(known)}")
    parser.add_argument("--repeats", type=int, default=5, help="timed runs of each command")
    given = parser.parse_args()
    if set(given.names) - set(known) or given.repeats < 1:
        parser.error(f"give names among {', '.join(known)}, and at least 1 repeat")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    missed = False
    with TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        bench = Bench(unpack_release(scratch / "release"), scratch, given.repeats)
        for tree in (ROOT, bench.release):
            imported = bench.output(tree, "-c", "import ttepe; print(ttepe.__file__)").strip()
            if not Path(imported).is_relative_to(tree):
                sys.exit(f"{imported} hides the ttepe of {tree}; uninstall it")
        for key in given.names or known:
            try:
                for met, text in known[key](bench):
                    print(f"{'met   ' if met else 'MISSED'} {text}", flush=True)
                    missed |= not met
            except RuntimeError as error:
                print(f"MISSED {key} could not be measured: {error}", flush=True)
                missed = True
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
