"""The columns of a table of diagnoses and of a table of populations, and their usual names."""

from ttepe.tables.roles import AGE, CASES, OTHER_AGES, PEOPLE, RATE, YEAR, Form, Role
from ttepe.tables.sheet import Sheet

_CASELOADS = (
    "caseload caseloads prevalent prevalent_cases cumulative cumulative_cases "
    "cumulative_diagnoses cum_cases child_count"
)


def _limit(words: str, short: str) -> str:
    """The usual headers of a confidence limit."""
    forms = "{} ci_{} {}_ci conf_{} {}_limit {}_bound {}_95 {}_95%_ci 95%_ci_{} {}_95_ci ci95_{}"
    return " ".join([short, *(forms.replace("{}", word) for word in words.split())])


AXES = (
    Role.of(
        "birth_year",
        "year_of_birth birth_cohort cohort yob birth_yr byear year_born born geburtsjahr",
        "by birth_years birth_period cohort_group cohort_band",
        measure=YEAR,
    ),
    Role.of(
        "age",
        "age_at_diagnosis diagnosis_age age_dx dx_age age_at_dx age_years age_in_years age_yrs "
        "single_year_of_age single_year_ages age_at_first_diagnosis",
        f"age_group agegrp age_band ageband age_range age_category age_class ages a {OTHER_AGES}",
        measure=AGE,
    ),
    Role.of(
        "year",
        "diagnostic_year diagnosis_year year_of_diagnosis dx_year year_dx calendar_year yr "
        "report_year",
        "period time_period school_year financial_year fiscal_year academic_year years time dy p "
        "jahr annee ano tid",
        measure=YEAR,
    ),
    Role.of("birth_year_from", "", "birth_year_start cohort_start cohort_from", measure=YEAR),
    Role.of("birth_year_to", "", "birth_year_end cohort_end cohort_to", measure=YEAR),
    Role.of("age_from", "", "age_start age_min age_lower age_low min_age", measure=AGE),
    Role.of("age_to", "", "age_end age_max age_upper age_high max_age", measure=AGE),
    Role.of("year_from", "", "interval_start period_start year_start start_year", measure=YEAR),
    Role.of("year_to", "", "interval_end period_end year_end end_year", measure=YEAR),
)
_POPULATION = Role.of(
    "population",
    "pop person_years pyrs pyears denominator at_risk population_at_risk population_size "
    "cohort_size births live_births popestimate population_estimate residents",
    "persons people children py bevolkerung poblacion",
    measure=PEOPLE,
)
_DIAGNOSES = (
    *AXES,
    Role.of(
        "diagnoses",
        "first_diagnoses new_diagnoses cases new_cases incident_cases number_of_cases n_cases "
        f"case_count number_of_diagnoses n_diagnoses diagnosed events {_CASELOADS}",
        "count counts number freq frequency n falle cas casos numerator",
        measure=CASES,
    ),
    _POPULATION,
    Role.of("at_least", measure=CASES),
    Role.of("at_most", measure=CASES),
    Role.of(
        "rate",
        "incidence_rate crude_rate diagnosis_rate rates",
        "incidence prevalence percent percentage pct cumulative_incidence cum_incidence "
        "cumulative_percent cumulative_percentage cumulative_risk cum_pct "
        + " ".join(
            f"{name}{unit}{limits}"
            for name in ("cumulative_incidence", "cumulative_risk", "cumulative", "prevalence")
            for unit, limits in (("_%", ""), ("_%", "_95%_ci"), ("", "_95%_ci"))
        ),
        measure=RATE,
    ),
    Role.of("ci_lower", "", _limit("lower low", "lcl lci"), measure=RATE),
    Role.of("ci_upper", "", _limit("upper high", "ucl uci"), measure=RATE),
    Role.of(
        "ci", "", "ci95 90%_ci 99%_ci 95%_ci 95_ci confidence_interval 95%_confidence_interval"
    ),
    Role.of("flag", "obs_flag suppression_flag"),
    Role.of("stratum"),
    Role.of(
        "birth_date",
        "date_of_birth dob birthday dobth birth_dt bdate date_birth ",
    ),
    Role.of(
        "diagnosis_date",
        "date_of_diagnosis dx_date date_dx diag_date date_diag diagnosed_on date_diagnosed "
        "date_diagnosis diagnosis_dt dx_dt first_diagnosis_date date_of_first_diagnosis",
        "event_date date",
    ),
    Role.of(
        "id",
        "person_id patient_id child_id subject_id participant_id client_id individual_id pid "
        "patid pat_id mrn pnr nhs_number identifier patient_number",
        "person patient child subject case_id study_id",
    ),
)
_POPULATIONS = (
    *AXES,
    Role(
        "population",
        _POPULATION.synonyms,
        (
            *_POPULATION.guesses,
            "count",
            "number",
            "n",
            "value",
            "obs_value",
            "estimate",
            "size",
            "indhold",
        ),
        required=False,
        measure=PEOPLE,
    ),
)


def _is_line_list(sheet: Sheet) -> bool:
    observed = dict(sheet.options)["observed"]
    personal = sheet.has("id") or sheet.has("diagnosis_date")
    if sheet.has("diagnoses") or sheet.has("rate"):
        return sheet.has("birth_date") or bool(personal and observed)
    return personal or sheet.has("birth_date") or observed is not None


DIAGNOSES = Form(_DIAGNOSES, individual=_is_line_list, derived=("birth_year", "age", "year"))
POPULATIONS = Form(_POPULATIONS, flag="--population-")
