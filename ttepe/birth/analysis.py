"""A whole analysis: every stage for every stratum, and then what lies across the strata."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ttepe.birth.findings import Findings, combine
from ttepe.birth.flexible.assumptions import PAPER
from ttepe.birth.groups.contrasts import contrasts
from ttepe.birth.groups.curves import curves_of
from ttepe.birth.groups.heterogeneity import compare_strata
from ttepe.birth.groups.pooling import FEWEST_STRATA, pool
from ttepe.birth.method import METHOD
from ttepe.birth.options import AnalyseOptions, check_reference
from ttepe.birth.reading.hiding import hide_small
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.table import Diagnoses, strata_of
from ttepe.messages import InputError
from ttepe.method import Shown


@dataclass(frozen=True, kw_only=True)
class Analysis(Findings, Shown, view="ttepe.birth.report.views:analysis"):
    """The findings of `analyse`, with the `diagnoses` and the `options` that they came from."""

    diagnoses: Diagnoses
    options: AnalyseOptions


def analyse(table: Diagnoses, **options: Any) -> Analysis:
    """What `ttepe analyse` reports, as tables.

    Parameters
    ----------
    table : Diagnoses
        From `read_diagnoses`, which takes the options about files.
    **options
        All other options of the command, and `hide_below`.

    Returns
    -------
    Analysis
        `tables` by the names of the command's files, and `strata` and `warnings` by stratum.

    Examples
    --------
    >>> import ttepe
    >>> table = ttepe.read_diagnoses(ttepe.simulate(1, beta_bp=0.06, cohorts=12, max_age=7))
    >>> ladder = ttepe.analyse(table).tables["assumptions"].set_index("assumption")
    >>> float(ladder.at["the paper's model", "estimate"].round(2))
    0.06
    """
    strata = strata_of(table)
    if hide_below := DiagnosesOptions.parse(
        {"hide_below": options.pop("hide_below", 0)}
    ).hide_below:
        table = hide_small(table, hide_below)
    for key in options.keys() & DiagnosesOptions.model_fields.keys():
        raise InputError(f"{key} says how a file is read; give it to ttepe.read_diagnoses")
    settings = AnalyseOptions.parse(options)
    check_reference(settings.reference, strata)
    _, *stages = METHOD.run(settings, METHOD.report_needs, {"ingest": table}).values()
    findings = conclude(settings, [shard for shards in stages for shard in shards])
    return Analysis(**vars(findings), diagnoses=table, options=settings)


def conclude(options: AnalyseOptions, parts: Sequence[Findings]) -> Findings:
    """All stages and strata as one, with the contrasts, the pooled trend and its heterogeneity."""
    whole = replace(combine(parts), working={})
    _refuse_mistakes(whole)
    check_reference(options.reference, list(whole.strata))
    tables = dict(whole.tables)
    if len(whole.strata) > 1 and "trends" in tables:
        tables["heterogeneity"] = compare_strata(tables["trends"])
    curves = {}
    if "flexible" in tables:
        curves = curves_of(tables["completeness"], tables["flexible"])
        tables["assumptions"] = _with_papers_model(whole)
    assumed = options.min_completeness, options.level
    if (reference := options.reference) is not None:
        others = {
            name: _alike(whole, name, reference) for name in whole.strata if name != reference
        }
        tables["contrasts"] = contrasts(curves, reference, others, *assumed)
    safe = {name: curve for name, curve in curves.items() if whole.has_answer(name)}
    if len(safe) >= FEWEST_STRATA:
        pooled = pool(safe, *assumed)
        named: dict[str, pd.DataFrame] = {"pooled": pooled.estimates, "shrunken": pooled.shrunken}
        tables |= named | {"pooled_by_completeness": pooled.by_completeness}
    return replace(whole, tables=tables)


def _with_papers_model(whole: Findings) -> pd.DataFrame:
    """Each stratum's last rung is empty where the paper's model gives no interval."""
    ladder, rows = whole.tables["assumptions"], []
    for name in ladder["stratum"].unique():
        row = {"stratum": name, "assumption": PAPER, "rejected": whole.rejects_papers_model(name)}
        if (trends := whole.table("trends", name)) is not None:
            known = pd.concat([trends, whole.rows("estimates", name)]).dropna(subset="lower")
            for found in known.query("parameter == 'beta_bp'").head(1).itertuples():
                row |= {"estimate": found.estimate, "lower": found.lower, "upper": found.upper}
            for found in known.query("parameter == 'bp_final'").itertuples():
                row["bp_final"] = found.estimate
        rows.append(row)
    last = pd.DataFrame(rows)
    return pd.concat([ladder, last]).sort_values("stratum", kind="stable", ignore_index=True)


def _refuse_mistakes(whole: Findings) -> None:
    """A model that fits no stratum points to a wrong option, unless the table is too small."""
    for key in ("failure", "no_flexible"):
        if all(key in facts for facts in whole.strata.values()):
            for name, facts in whole.strata.items():
                if "too_little_data" not in facts:
                    several = len(whole.strata) > 1
                    where = f"no stratum could be fitted; in {name!r}, " if several else ""
                    raise InputError(where + facts[key])


def _alike(whole: Findings, *names: str) -> bool:
    fits = [whole.strata[name].get("flexible", {}) for name in names]
    return len({(fit.get("reference_cohort"), fit.get("max_age")) for fit in fits}) == 1
