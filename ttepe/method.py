"""How a method declares itself: its settings, its stages, its report and its notebook views.

Functions and classes are named as `module:name` and loaded on first use, because `ttepe --help`
and the Snakefile read these declarations without numpy or pandas.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, ClassVar, Literal


@dataclass(frozen=True)
class Stage:
    """One step of a method. A direct command runs them in turn, and a rule runs one.

    Attributes
    ----------
    name
        Also the name of its rule, and of its command under `ttepe step`.
    summary
        What it does, in one sentence.
    function
        Called as `function(options, *earlier)`, with the result of each stage in `needs`. It
        returns a dataclass that `ttepe.store` can save.
    options
        The class of the settings that it uses. It receives no others, so a change to another
        setting does not run it again. By default it receives the whole job.
    needs
        The stages whose results it reads. That of a sharded stage comes as its shards, in order.
    shards
        With `strata` the call is `function(options, table, strata, *earlier)`, where `table` is the
        result of the first stage in `needs`, and `earlier` covers the same strata. With
        `replicates` it is `function(options, start, stop, progress)`.
    tables
        Tables of the report that it completes, so that they can be asked for without the rest.
        Its result has them in a field `tables`.
    """

    name: str
    summary: str
    function: str
    options: str | None = None
    needs: tuple[str, ...] = ()
    shards: Literal["strata", "replicates"] | None = None
    tables: tuple[str, ...] = ()

    def run(self, job: Any, *arguments: Any) -> Any:
        options = resolve_name(self.options).of(job) if self.options else job
        return resolve_name(self.function)(options, *arguments)


Announce = Callable[[Stage, int | None], Callable[[int], object]]
"""Hears of each stage as it starts, with its number of replicates. It returns their counter."""


def unannounced(stage: Stage, replicates: int | None) -> Callable[[int], object]:
    return lambda more: None


@dataclass(frozen=True)
class Command:
    """A method's own command, with the text of its help and the maker of its example table."""

    name: str
    summary: str
    usage: str
    example: str
    make_example: str


@dataclass(frozen=True)
class Method:
    """All that the commands and the workflow know of a method.

    Attributes
    ----------
    section
        Its key in a config, and its folder within the results.
    job
        The class of its settings.
    stages
        In order. Only the first may read the user's files.
    describe
        Called as `describe(job, *results)`, with the result of each stage. It returns a `Report`.
    tables
        The other CSV files that every report has. Being declared, they can be asked for by name.
    strata
        For stages in shards of strata: gives their names from the first stage's result.
    report_omits
        Stages whose results only later stages read, so that `describe` does not receive them.
    """

    section: str
    job: str
    stages: tuple[Stage, ...]
    describe: str
    tables: tuple[str, ...]
    command: Command | None = None
    strata: str | None = None
    report_omits: tuple[str, ...] = ()

    def stage(self, name: str) -> Stage:
        return next(stage for stage in self.stages if stage.name == name)

    @property
    def report_needs(self) -> tuple[str, ...]:
        return tuple(stage.name for stage in self.stages if stage.name not in self.report_omits)

    def branches(self) -> list[set[str]]:
        """The stages that work on strata, in groups of which none reads another's results."""
        groups: list[set[str]] = []
        for stage in self.stages:
            if stage.shards == "strata":
                read = [group for group in groups if group & set(stage.needs)]
                groups = [group for group in groups if group not in read]
                groups.append({stage.name}.union(*read))
        return groups

    def run(
        self,
        job: Any,
        wanted: Collection[str],
        done: Mapping[str, Any] = {},
        spans: Sequence[range] = (),
        announce: Announce = unannounced,
    ) -> dict[str, Any]:
        """The results of the `wanted` stages. Commands, rules and Python calls all come here.

        A stage runs if it is wanted or needed, and is not among those `done`. One with shards runs
        for each of `spans`, by default once for everything, and its result is an iterable of them.
        """
        needed = set(wanted)
        for stage in reversed(self.stages):
            if stage.name in needed and stage.name not in done:
                needed.update(stage.needs)
        done = dict(done)
        for stage in (s for s in self.stages if s.name in needed - done.keys()):
            earlier = [done[name] for name in stage.needs]
            if stage.shards == "replicates":
                done[stage.name] = _replicates(stage, job, spans or [range(job.size)], announce)
                continue
            announce(stage, None)
            if stage.shards == "strata":
                names = resolve_name(str(self.strata))(table := earlier.pop(0))
                shards = [names[span.start : span.stop] for span in spans] or [names]
                done[stage.name] = [
                    stage.run(job, table, *own) for own in zip(shards, *earlier, strict=True)
                ]
            else:
                done[stage.name] = stage.run(job, *earlier)
        return {stage.name: done[stage.name] for stage in self.stages if stage.name in wanted}


def _replicates(stage: Stage, job: Any, spans: Sequence[range], announce: Announce) -> Iterator:
    """Each shard is drawn when it is read, so that they are never all in memory."""
    advance = announce(stage, sum(map(len, spans)))
    for span in spans:
        yield stage.run(job, span.start, span.stop, advance)


class Shown:
    """Gives a class a short `repr`, a notebook view and `plot`, all from its report.

    Declare it as `class Result(Shown, view="module:function")`, where the function turns an
    instance into a `Report`. Being named and not imported, it brings nothing that draws into model
    code, and an edit to it does not make Snakemake fit again.
    """

    _view: ClassVar[str]

    def __init_subclass__(cls, view: str) -> None:
        cls._view = view
        if "__repr__" not in vars(cls):  # or `dataclass` would write one that prints every field
            cls.__repr__ = Shown.__repr__  # type: ignore[method-assign]

    def plot(self, name: str | None = None) -> Any:
        """The report's first figure, or the one of this name, as a Matplotlib `Figure`.

        The names are those of the files in a report's `figures` folder.
        """
        return self._as("figure", name)

    def __repr__(self) -> str:
        return self._as("text", type(self).__name__)

    def _repr_html_(self) -> str:
        return self._as("html")

    def _as(self, form: str, *arguments: Any) -> Any:
        report = resolve_name(self._view)(self)
        return resolve_name(f"ttepe.report.notebook:{form}")(report, *arguments)
