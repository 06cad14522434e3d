"""The parametric bootstrap, which repeats the choice of AE* in every replicate."""

from dataclasses import dataclass, replace

import numpy as np

from ttepe.birth import eligibility
from ttepe.birth.batch import BLOCK, Batch, fit_batch, merge
from ttepe.birth.model.estimate import Estimate
from ttepe.birth.model.identify import Reported, report
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.options import FitOptions, ModelOptions
from ttepe.birth.thresholds import MOST_FAILED
from ttepe.numerics import Array
from ttepe.numerics.intervals import percentile_interval
from ttepe.numerics.streams import stream


@dataclass(frozen=True)
class Bootstrap:
    """`limits` is empty when more than `MOST_FAILED` of the replicates did not converge."""

    limits: dict[str, Array]
    se: dict[str, float]
    failed: float
    ae_shares: dict[int, float]


def bootstrap(
    lexis: Lexis, options: FitOptions, fit: Estimate, found: Reported, stratum: str
) -> Bootstrap:
    # The plateau fit says nothing of single early ages, which the choice of AE* needs.
    source = fit
    if fit.data.is_plateau:
        increasing = eligibility.with_eligibility(options, "increasing")
        source = eligibility.fit(lexis, increasing, fit.model.ae, hint=fit)
    draws = _refit(lexis, options, source, stratum)
    ages, times = np.unique(draws.ae_star, return_counts=True)
    shares = dict(zip(ages.tolist(), (times / times.sum()).tolist(), strict=True))
    failed = float(1 - draws.converged.mean())
    samples = {}
    origin = report(source)
    for name, value in zip(found.names, found.estimate[0], strict=True):
        if failed > MOST_FAILED or name not in draws.parameters:
            continue
        sample = draws.estimate[draws.converged, draws.parameters.index(name)]
        sample = np.nan_to_num(sample, nan=1)  # E is 1 from a replicate's own AE* on
        # Carry the draws from the generating model's value over to the reported one.
        centre = origin.estimate[0, origin.names.index(name)]
        is_log = fit.model.parameters[fit.model.names.index(name)].log
        samples[name] = sample * value / centre if is_log else sample + value - centre
    if {"beta_bp", "beta_pd"} <= samples.keys():
        samples["sum"] = samples["beta_bp"] + samples["beta_pd"]
    limits = {k: np.array(percentile_interval(x, options.level)) for k, x in samples.items()}
    se = {name: float(sample.std(ddof=1)) for name, sample in samples.items()}
    return Bootstrap(limits, se, failed, shares)


def _refit(lexis: Lexis, options: FitOptions, source: Estimate, stratum: str) -> Batch:
    data, seen = source.data, lexis.seen
    with np.errstate(all="ignore"):
        rate = source.model.expect(data, source.theta.T).rate.value
    shift, extra = data.shift[0], np.nan_to_num(source.dispersion[0]) - 1
    mean = np.maximum((rate * data.exposure)[seen, 0], 0) + shift
    parts = []
    for start in range(0, options.bootstraps, BLOCK):
        rows = np.arange(start, min(start + BLOCK, options.bootstraps))
        counts = np.zeros((*seen.shape, len(rows)))
        for column, replicate in enumerate(rows):
            rng = stream(options.seed, "bootstrap", stratum, int(replicate))
            # A gamma mixture gives the counts the variance that the data showed.
            level = rng.gamma(mean / extra, extra) if extra > 0 else mean
            counts[seen, column] = rng.poisson(level) - shift
        parts.append((rows, fit_batch(replace(lexis, counts=counts), ModelOptions.of(options))))
    return merge(parts, options.bootstraps)
