"""The report of a partition: what drives the trend, how well the model fits, and the tables."""

from dataclasses import replace
from functools import partial
from typing import Any

from ttepe.edges.picture import edges_section
from ttepe.partition.model.result import Partition, stratum_name
from ttepe.partition.model.terms import CAUSES
from ttepe.partition.report import answer, figures, sections
from ttepe.partition.report.names import judged, over_period
from ttepe.report.formats import level
from ttepe.report.page import Block, Plot, Report, Section

_STRATA_DRAWN = 6  # each has six figures, so with more the page would be slow and too long


def partition_report(result: Partition) -> Report:
    """Describe a partition.

    Parameters
    ----------
    result
        From `partition_trend`, for one population or for strata.

    Returns
    -------
    Report
        The page, its CSV tables and its summary.
    """
    names = ("prevalence_trend", "mortality_trend", "prevalence", "mortality", "contributions")
    tables = {name: getattr(result, name) for name in (*names, "drivers", "standard")}
    summary: dict[str, Any] = {
        "survival": "weibull" if result.from_records else "excess_hazard",
        "region": result.region,
        "period": result.period,
        "level": result.level,
    }
    if result.strata:
        said = [answer.headline_of_strata(result)]
        body = [sections.side_by_side(result), *_strata(result)]
        strata = {label: _findings(result.stratum(label)) for label in result.strata}
        summary |= {"by": result.by, "strata": strata}
    else:
        said = [answer.headline(result), answer.mortality(result)]
        body = sections.of_population(result)
        summary |= _findings(result)
    if result.flaws:
        summary["flaws"] = result.flaws
    if result.over_time is not None:
        tables["counts_over_time"] = result.over_time
    return Report(
        title="What drives the trend in prevalence and mortality",
        answer=[answer.with_flaws(result, said[0]), *said[1:]],
        picture=_picture(result),
        read=result.read,
        warnings=result.warnings,
        limits=answer.limits(result),
        sections=[body[0], *edges_section(result.over_time, result.flaws), *body[1:]],
        reading=result.notes,
        tables=tables | {f"fit_{name}": frame for name, frame in result.components.items()},
        summary=summary,
    )


def _findings(result: Partition) -> dict[str, Any]:
    return {
        "contributions": {
            measure: over_period(result, measure)[["estimate", "lower", "upper"]].to_dict("index")
            for measure in CAUSES
        },
        "driver": {measure: judged(result, measure).driver or None for measure in CAUSES},
        "verdict": {measure: judged(result, measure).verdict for measure in CAUSES},
        "run_in": judged(result, "prevalence").run_in or None,
        "fits": result.fits.to_dict("records"),
    }


def _picture(result: Partition) -> Plot:
    caption = "Modelled and observed prevalence (line and points), and the parts of its change."
    if result.contributions.lower.notna().any():
        caption += f" Intervals are {level(result.level)}."
    height = max(3.4, 1.2 + 0.45 * len(result.strata))
    return Plot("contributions", caption, partial(figures.picture, result=result), (7.5, height))


def _strata(result: Partition) -> list[Section]:
    """A folded section for each stratum, with all that a report on it alone would have."""
    drawn, found = len(result.strata) <= _STRATA_DRAWN, []
    for number, label in enumerate(result.strata, 1):
        one = result.stratum(label)
        blocks: list[Block] = [answer.headline(one), answer.mortality(one)]
        for section in sections.of_population(one):
            for block in section.blocks:
                if not isinstance(block, Plot):
                    blocks.append(block)
                elif drawn:
                    blocks.append(replace(block, name=f"stratum_{number}_{block.name}"))
        if not drawn:
            blocks.append("For this stratum's figures, choose it with --where.")
        found.append(
            Section(f"Results for {stratum_name(result.by, [label])}", blocks, folded=True)
        )
    return found
