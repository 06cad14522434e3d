"""Simulation studies, with the performance measures of Morris, White and Crowther (2019)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.batch import Batch, fit_batch
from ttepe.birth.model.descriptive import overall_drift
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.published import of_single_years
from ttepe.birth.model.strata import check_shape
from ttepe.birth.options import FlexibleOptions, ModelOptions
from ttepe.birth.reading.ranges import with_ranges
from ttepe.birth.simulation.options import StudyJob
from ttepe.birth.simulation.simulate import expected, sample, true_flexible_values, true_values
from ttepe.birth.surveys import surveys_of
from ttepe.numerics import Array
from ttepe.numerics.intervals import critical

# Rounding can depend on which replicates share a batch. So they are always fitted in these same
# blocks, and a shard that ends inside a block fits all of it and keeps its part.
_BLOCK = 250
_KEPT = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class Draws:
    """For each `scenario_<i>_fit_<j>`, a row a replicate and columns such as `beta_bp:se`."""

    tables: dict[str, pd.DataFrame]


def run_study(**settings: Any) -> pd.DataFrame:
    """The performance table of a study; the keys are those of one under `studies` in a config.

    Examples
    --------
    >>> table = run_study(truth={"beta_bp": 0.02}, fits={"known": {"ae": 3}}, replicates=200)
    >>> trend = table.set_index("parameter").loc["beta_bp"]
    >>> bool(abs(trend["bias"]) < 0.001 and trend["coverage"] > 0.9)
    True
    """
    job = StudyJob.parse(settings)
    return performance(job, [draw(job, 0, job.size)])


def draw(
    job: StudyJob, start: int, stop: int, progress: Callable[[int], object] | None = None
) -> Draws:
    """Simulate and fit replicates start to stop - 1, counted through all scenarios in turn."""
    frames: dict[str, list[pd.DataFrame]] = {}
    for index, truth in enumerate(job.truths()):
        low, high = max(start - index * job.runs, 0), min(stop - index * job.runs, job.runs)
        for first in range(low - low % _BLOCK, high, _BLOCK) if low < high else ():
            block = range(first, min(first + _BLOCK, job.runs))
            lexis = expected(truth) if job.sampling == "none" else sample(truth, job.seed, block)
            own = slice(max(low - first, 0), high - first)
            for number, options in enumerate(job.fits.values()):
                seen = lexis.up_to_age(options.max_age)
                if options.model == "flexible":
                    wanted, cumulative = range(len(block))[own], truth.exit_rate is not None
                    frame = _flexible_frame(seen, cumulative, FlexibleOptions.of(options), wanted)
                else:
                    frame = _frame(fit_batch(seen, ModelOptions.of(options))).iloc[own]
                frames.setdefault(f"scenario_{index}_fit_{number}", []).append(frame)
            if progress:
                progress(len(block[own]))
    return Draws({key: pd.concat(parts, ignore_index=True) for key, parts in frames.items()})


def _frame(batch: Batch) -> pd.DataFrame:
    columns = {
        f"{name}:{kept}": getattr(batch, kept)[:, i]
        for i, name in enumerate(batch.parameters)
        for kept in _KEPT
    }
    return pd.DataFrame({"converged": batch.converged, "ae_star": batch.ae_star, **columns})


def _flexible_frame(
    lexis: Lexis, cumulative: bool, options: FlexibleOptions, replicates: range
) -> pd.DataFrame:
    """A profile interval has no SE, so its half width in critical values stands in for one."""
    from ttepe.birth.flexible_result import fit_published  # most studies never load it

    cohort, age = np.nonzero(lexis.seen.T)
    places = {"birth_year": lexis.birth_years[cohort], "age": age}
    cells = pd.DataFrame(places).assign(population=lexis.population[age, cohort, 0])
    check_shape(with_ranges(cells))
    surveys, rows = surveys_of(options.survey, ["all"])["all"], []
    grids = lexis.counts.cumsum(axis=0) if cumulative else lexis.counts
    for replicate in replicates:
        counts = grids[age, cohort, replicate]
        rows.append({"converged": False, "ae_star": np.nan})
        if counts.any():
            published = of_single_years(cells.assign(diagnoses=counts), cumulative)
            fit = fit_published(
                published, options, overall_drift(published, options.level), surveys
            )
            found = fit.estimates.eval(f"se = (upper - lower) / {2 * critical(options.level)}")
            found.loc[:, ["se", "lower", "upper"]] *= 1 if fit.converged else np.nan
            rows[-1] |= {f"{name}:{k}": found.loc[name, k] for name in found.index for k in _KEPT}
            rows[-1]["converged"] = fit.converged
    return pd.DataFrame(rows)


def performance(job: StudyJob, draws: Iterable[Draws]) -> pd.DataFrame:
    """A row for each scenario, fit and parameter. Only one scenario's draws are held at a time."""
    truths, fits, rows = job.truths(), list(job.fits.items()), []
    pieces = ((key.split("_"), frame) for part in draws for key, frame in part.tables.items())
    for scenario, group in groupby(pieces, key=lambda piece: int(piece[0][1])):
        truth, held = truths[scenario], list(group)
        varied = {key: _plain(getattr(truth, key)) for key in job.varied}
        for number, (label, options) in enumerate(fits):
            frames = [frame for key, frame in held if int(key[3]) == number]
            head = {"scenario": scenario + 1, **varied, "fit": label}
            if options.model == "flexible":
                true = true_flexible_values(truth, options.max_age)
            else:
                true = true_values(truth, ModelOptions.of(options))
            measures = _measures(pd.concat(frames, ignore_index=True), true)
            rows += [head | row for row in measures]
    return pd.DataFrame(rows)


def _plain(value: Any) -> Any:
    return value if isinstance(value, int | float | None) else str(value)


def _measures(draws: pd.DataFrame, truth: dict[str, float]) -> Iterator[dict[str, Any]]:
    """Bias and empirical SE are over the fits that converged, model SE and coverage over those
    with an interval, and power over all: a fit without an interval has detected nothing."""
    converged = draws["converged"].to_numpy()
    for name in (c.removesuffix(":se") for c in draws.columns if c.endswith(":se")):
        value, se, lower, upper = (draws[f"{name}:{kept}"].to_numpy() for kept in _KEPT)
        true, has = truth.get(name, np.nan), ~np.isnan(se)
        value = value[converged & ~np.isnan(value)]
        n, spread = len(value) or np.nan, value.std(ddof=1) if len(value) > 1 else np.nan
        model_se = np.sqrt(np.mean(se[has] ** 2)) if has.any() else np.nan
        wobble = np.var(se[has] ** 2, ddof=1) if has.sum() > 1 else np.nan
        null = _null(name)
        yield {
            "parameter": name,
            "true": true,
            "replicates": len(draws),
            "bias": value.sum() / n - true,
            "bias_mcse": spread / np.sqrt(n),
            "empirical_se": spread,
            "empirical_se_mcse": spread / np.sqrt(2 * max(n - 1, 1)),
            "model_se": model_se,
            "model_se_mcse": np.sqrt(wobble / max(has.sum(), 1)) / (2 * model_se or np.nan),
            **_share("coverage", ((lower <= true) & (true <= upper))[has & ~np.isnan(true)]),
            **_share("power", ((lower > null) | (upper < null))[: 0 if np.isnan(null) else None]),
            **_share("failed", ~converged),
            **_share("not_identified", converged & ~has),
            "median_ae_star": float(np.median(draws["ae_star"])),
        }


def _null(name: str) -> float:
    """The value that means no effect, for the parameters that have one."""
    if name.startswith(
        ("beta_", "detection_trend", "curve_", "age_effect", "age_shift", "false_positive")
    ):
        return 0.0
    return 1.0 if name.startswith(("cf_", "screening", "pd_ratio")) else np.nan


def _share(name: str, events: Array) -> dict[str, float]:
    share = events.mean() if events.size else np.nan
    return {name: share, f"{name}_mcse": np.sqrt(share * (1 - share) / max(events.size, 1))}
