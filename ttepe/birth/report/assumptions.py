"""What the method cannot tell, and what was assumed of these data."""

from collections.abc import Iterator

from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.report.wording import yearly
from ttepe.birth.surveys import parse_survey
from ttepe.messages import listing
from ttepe.report.formats import percent

_LIMITS = (
    "The split between birth year and diagnostic year rests on how diagnoses fall with age. It "
    "holds only for a condition that is fixed at birth, counted at its first diagnosis.",
    "Better recording looks exactly like more cases. If the share of diagnoses that reaches the "
    "data grows 5% a year, both models fit perfectly and report BP rising 5% a year. No test of "
    "fit can reveal this.",
    "A gradual widening of who counts as a case is also reported as a rise in BP. So is a "
    "shrinking group of cases who would never be diagnosed at any age.",
    "The flexible model's interval allows for its own terms and for chance, and the paper's for "
    "chance alone. A trend in BP says nothing about its causes.",
)


def limits(job: AnalyseJob, table: Diagnoses) -> list[str]:
    if table.counts != "cumulative":
        return list(_LIMITS)
    leaving = (
        "The flexible model estimates exits by age and takes them to be the same in all years, and "
        "the paper's takes nobody to leave."
    )
    if job.exit_rate is not None:
        leaving = f"Both models take {percent(job.exit_rate)} to leave each year, as stated."
    exits = (
        f"A caseload does not show who left it. {leaving} If more go, BP comes out too low and PD "
        "too high. If people now stay longer, that looks like more cases or better detection."
    )
    return [*_LIMITS, exits]


def assumed(job: AnalyseJob, table: Diagnoses) -> Iterator[str]:
    if table.counts == "cumulative":
        yield (
            "A caseload is taken to hold all of a cohort's diagnoses up to that age, so the fits "
            "allow for its counting the same children each year."
        )
    if table.banded:
        finer = "as in the population file" if table.populations is not None else "evenly"
        yield (
            f"Both models stay on single years and are summed over each band, whose population is "
            f"spread {finer}. The paper's model then estimates eligibility at the early ages."
        )
    if job.max_age is not None and (beyond := (table.cells["age"] > job.max_age).sum()):
        yield f"{beyond:,} cells at ages above {job.max_age} were left out, as asked."
    if empty := (table.cells["population"] == 0).sum():
        yield f"{empty:,} cells with a population of zero were left out."
    if job.earliest_age:
        yield f"Nobody is taken to be diagnosed below age {job.earliest_age}, as stated."
    if job.eligible:
        values = listing(job.eligible, 30)
        yield f"In the paper's model, E is taken as {values} from age 0, and as 1 after that."
    for year, factor in job.criteria.items():
        if factor is not None:
            yield f"The change of criteria in {year} is taken to multiply cases by {factor:g}."
    for year, share in job.calibrate.items():
        yield f"The data are taken to hold {percent(share)} of the {year} cohort's diagnoses."
    for year, factor in job.recording_step.items():
        size = f"to multiply it by {factor:g}" if factor else "of a size that the data estimate"
        yield f"The share recorded is taken to have a step in {year}, {size}."
    if job.recording_drift:
        yield f"The share recorded is taken to change {yearly(job.recording_drift)} a year."
    if job.widening:
        yield f"Who counts as a case is taken to change {yearly(job.widening)} a year."
    for survey in map(parse_survey, job.survey):
        where = f" in {survey.stratum}" if survey.stratum else ""
        yield (
            f"The flexible model takes {survey.estimate:.2%} ({survey.lower:.2%} to "
            f"{survey.upper:.2%}) of those born in {survey.birth_year}{where} to be cases, "
            "diagnosed or not, from an outside study."
        )
