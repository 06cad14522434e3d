"""Sampling weights, in a survey with a row for each person."""

import re

import numpy as np
import pandas as pd

from ttepe.incidence.reading.options import SurveyOptions
from ttepe.messages import InputError
from ttepe.tables import account
from ttepe.tables.headers import bare, quoted
from ttepe.tables.roles import Role
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed.cells import read_numbers

ROLE = Role.of(
    "weight",
    "weights survey_weight sampling_weight sample_weight design_weight person_weight final_weight "
    "pweight",
)
_OF_BODY = re.compile(r"height|bmi|body|birth.?weight|(?<![a-z])(kg|g|lbs?)(?![a-z])", re.I)
_LIKE_WEIGHTS = re.compile(r"weight|wgt|wght|(?<![a-z])wt|wt(?![a-z])|^pw$|^h?v005$", re.I)
_LIKE_CLUSTERS = re.compile(r"cluster|psu(?![a-z])", re.I)


def with_weights(sheet: Sheet, rows: pd.DataFrame, given: SurveyOptions) -> pd.DataFrame:
    """The rows with the weight and its square, apart for cases and non-cases, to be added up.

    Someone whose weight is zero is outside the sample, and gets a `population` of zero.
    """
    persons = bool((rows["population"] == 1).all())
    if given.column.get("weight") and not persons:
        raise InputError(
            f"--column weight needs a row for each person, and {sheet.source} holds counts. Give "
            "the survey's own records, or leave the option out."
        )
    is_used = persons and sheet.has("weight") and not _is_body_weight(sheet, given)
    _warn_of_design(sheet, given, persons, is_used)
    if not is_used:
        return rows
    weight, is_case = read_numbers(sheet, "weight"), rows["cases"].to_numpy()
    missing = f"is missing. Fill it in, or give --where '{sheet.header('weight')}!='"
    sheet.refuse(np.isnan(weight) & ~np.isnan(is_case), missing, "weight")
    sheet.refuse(weight < 0, "is negative. Correct it", "weight")
    account.state("Weights", sheet.header("weight"))
    account.note(
        "Each person counts by their sampling weight, and a weight of zero leaves them out."
    )
    return rows.assign(
        population=(weight != 0).astype(float),
        case_weights=weight * is_case,
        noncase_weights=weight * (1 - is_case),
        case_squares=weight**2 * is_case,
        noncase_squares=weight**2 * (1 - is_case),
    )


def _is_in_doubt(sheet: Sheet, given: SurveyOptions) -> bool:
    """In a health survey, a column called just `weight` may be the body's."""
    return "weight" not in given.column and bare(sheet.header("weight")) == "weight"


def _is_body_weight(sheet: Sheet, given: SurveyOptions) -> bool:
    headers = [sheet.header("weight"), *sheet.others()]
    return _is_in_doubt(sheet, given) and any(map(_OF_BODY.search, headers))


def _warn_of_design(sheet: Sheet, given: SurveyOptions, persons: bool, is_used: bool) -> None:
    """Name the columns that may describe how the sample was drawn, and were not used for it."""
    unused = [*filter(sheet.has, ["weight"]), *sheet.others()]
    names = [sheet.header(name) for name in unused if _LIKE_WEIGHTS.search(name)]
    if is_used and _is_in_doubt(sheet, given):
        account.warn(
            "weights_assumed",
            f"{names[0]!r} was taken as sampling weights. Confirm it with --column "
            f"weight={names[0]}. If it is the weight of the body, give --column weight= instead.",
        )
    if names and not is_used and "weight" not in given.column:
        remedy = "give --column weight=NAME" if persons else "give a row for each person"
        account.warn(
            "weights_ignored",
            f"The estimates are not weighted by {quoted(names, 4)}. If the survey has sampling "
            f"weights, {remedy}; --column weight= with no name confirms that it has none.",
        )
    if persons and (clusters := list(filter(_LIKE_CLUSTERS.search, sheet.others()))):
        account.warn(
            "clusters_ignored",
            f"The intervals take people as drawn one by one. If they were drawn in the clusters of "
            f"{quoted(clusters, 2)}, the intervals are probably too narrow.",
        )
