"""`ttepe verify` and `ttepe compare`, which exit with 1 on a difference, and `ttepe release`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ttepe.cli import show
from ttepe.cli.flags import Cores, Out
from ttepe.messages import listing

if TYPE_CHECKING:
    from ttepe.audit.corrections import Explanation
    from ttepe.audit.numbers import Difference, Move

TOLERANCE = 1e-8
_MOST_MOVES = 20

Tolerance = Annotated[
    float | None,
    typer.Option(
        min=0,
        max=1,
        metavar="X",
        help=f"Numbers agree within this share of their size. Default: {TOLERANCE:g}, or between "
        "two versions the precision of the fits.",
    ),
]


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    cores: Cores,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Also recompute, and compare the numbers.")
    ] = False,
    inputs: Annotated[
        Path | None,
        typer.Option(metavar="DIR", exists=True, file_okay=False, help="Find the data in here."),
    ] = None,
    outputs_only: Annotated[
        bool,
        typer.Option("--outputs-only", help="Check the results without having the data."),
    ] = False,
    tolerance: Tolerance = None,
) -> None:
    from ttepe.audit import manifest
    from ttepe.audit import verify as check

    record = manifest.read(folder)
    outputs = check.outputs(folder, record)
    data = {} if outputs_only and not rerun else check.inputs(folder, record, inputs)
    for name, fault in outputs.items():
        show.say(f"{fault}: {name}")
    for name, fault in data.items():
        show.say(f"{fault} input: {name}")
    if "missing" in data.values():
        show.say("Name the folder of the data with --inputs, or skip them with --outputs-only.")
    if not outputs and not data:
        count = 0 if outputs_only else len({i.path for i in record.inputs.values() if i.relative})
        also = f" and {count} input{'s' * (count > 1)}" if count else ""
        show.say(f"All {len(record.outputs)} outputs{also} are as the manifest records.")
    differences: Mapping[str, Difference] = {}
    if rerun and (data or any(name.endswith(manifest.NAME) for name in outputs)):
        show.say("Nothing was recomputed, since that needs the recorded inputs and settings.")
    elif rerun:
        differences = _rerun(folder, record.software, inputs, tolerance, cores)
    raise typer.Exit(1 if outputs or data or differences else 0)


def _rerun(
    folder: Path, then: Mapping[str, Any], inputs: Path | None, tolerance: float | None, cores: int
) -> Mapping[str, "Difference"]:
    """Recompute, say what differs and why, and return what nothing explains."""
    from ttepe.audit import corrections, manifest, software
    from ttepe.audit.compare import changes, same_code, without_additions
    from ttepe.runs.rerun import against, recomputed

    now, explanation = software.describe(), None
    _list("Software", changes(manifest.flatten(then), manifest.flatten(now)), silent=True)
    with show.progress() as progress:
        again = recomputed(folder, inputs, cores, progress)
    differences = against(folder, again, TOLERANCE if tolerance is None else tolerance)
    if not same_code(then, now):
        differences, added = without_additions(differences, "only_second")
        _additions(added)
    if corrections.version_of(then) != corrections.version_of(now):
        candidates = corrections.between(then, now)
        explanation = corrections.explain(
            differences, folder, again, candidates, rounding=tolerance is None
        )
        differences = explanation.unexplained
    apart = _explained(explanation)
    _results(differences, _MOST_MOVES)
    verdict = "differ from the recorded ones, which come first" if differences else f"agree{apart}"
    show.say(f"The recomputed numbers {verdict} ({_precision(tolerance, explanation)}).")
    return differences


def _explained(explanation: "Explanation | None") -> str:
    """Say what the change of version accounts for. Returns the words that qualify the verdict."""
    if explanation is None:
        return ""
    if explanation.rounded:
        show.say(f"Rounding: {explanation.rounded:,} values differ only by where a fit stops.")
    for correction, files in explanation.corrected:
        show.say(
            f"Correction {correction.name}, in version {correction.version}: {correction.reason}"
        )
        show.say(f"  It changes {listing(files, 12)}.")
    if explanation.corrected:
        show.say(
            "Quote the later version's numbers. The earlier values that a correction changes can "
            "be checked only by the version that wrote them."
        )
    if explanation.unexplained:
        show.say("No correction explains these:")
    return ", apart from the corrections" * bool(explanation.corrected)


def _precision(tolerance: float | None, explanation: "Explanation | None") -> str:
    from ttepe.audit.corrections import PRECISION

    if tolerance is None and explanation is not None:
        return f"between versions, to {PRECISION}"
    return f"tolerance {TOLERANCE if tolerance is None else tolerance:g}"


def release(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")], out: Out
) -> None:
    from ttepe.audit.release import release as copy

    show.notes(copy(folder, out))
    show.say(f"{out} holds the results, without the hashes and paths of the data.")


def compare(
    first: Annotated[Path, typer.Argument(metavar="DIR_A", help="A folder of results.")],
    second: Annotated[Path, typer.Argument(metavar="DIR_B", help="Another.")],
    tolerance: Tolerance = None,
    every: Annotated[bool, typer.Option("--all", help="List every value that differs.")] = False,
) -> None:
    from ttepe.audit.compare import compare as examine
    from ttepe.runs.config import recorded_settings

    found = examine(
        first,
        second,
        TOLERANCE if tolerance is None else tolerance,
        recorded_settings,
        tolerance is None,
    )
    _list("Inputs", found.inputs)
    _list("Settings", found.settings)
    _list("Software", found.software)
    _additions(found.added)
    apart, precision = _explained(found.explanation), _precision(tolerance, found.explanation)
    _results(found.results, None if every else _MOST_MOVES)
    for fault in found.damaged:
        show.say(f"Not as its manifest records, {fault}")
    if found.agree:
        show.say(f"The results agree in all {found.files} files{apart} ({precision}).")
    elif found.results:
        show.say(f"The results differ in {len(found.results)} of {found.files} files.")
    raise typer.Exit(0 if found.agree else 1)


def _list(title: str, changes: Mapping[str, tuple[Any, Any]], silent: bool = False) -> None:
    if changes or not silent:
        show.say(f"{title}:" if changes else f"{title}: the same.")
    for key, (first, second) in changes.items():
        show.say(f"  {key}: {first} -> {second}")


def _additions(added: Mapping[str, "Difference"]) -> None:
    if added:
        show.say("Only one version of ttepe gives these, so they are not compared:")
    for name, extra in added.items():
        show.say(f"  {name}: {'; '.join([*extra.only_first, *extra.only_second])}")


def _results(differences: Mapping[str, "Difference"], most: int | None) -> None:
    for name, difference in differences.items():
        moved = len(difference.moves)
        show.say(f"{name}:" + (f" {moved:,} of {difference.values:,} values differ" * bool(moved)))
        alone = [f"only the first has {what}" for what in difference.only_first]
        alone += [f"only the second has {what}" for what in difference.only_second]
        for line in (*alone, *difference.shape, *_lines(difference.moves, most)):
            show.say(f"  {line}")


def _lines(moves: list["Move"], most: int | None) -> Iterator[str]:
    """Every estimate of a short table, and otherwise the values that moved furthest."""
    estimates = [move for move in moves if move.column == "estimate"]
    if most is None:
        shown = moves
    elif 0 < len(estimates) <= most:
        shown = estimates
    else:
        shown = sorted(estimates or moves, key=lambda move: -move.relative)[:3]
        yield from ["the largest changes (--all lists every one):"] * (len(moves) > len(shown))
    for move in shown:
        first, second = (_value(value) for value in (move.first, move.second))
        text = f"{move.row}, {move.column}: {first} -> {second}"
        if isinstance(move.first, float) and isinstance(move.second, float):
            step = move.second - move.first
            text += f" ({step:+.3g}" + (f", {step / move.se:+.2g} SE)" if move.se > 0 else ")")
        yield text


def _value(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else value or "(empty)"
