"""The columns of a table of diagnoses and of a table of populations, and their usual names."""

from ttepe.tables.headers import Role

_CASELOADS = (
    "caseload caseloads prevalent prevalent_cases cumulative cumulative_cases "
    "cumulative_diagnoses cum_cases child_count"
)
AXES = (
    Role.of(
        "birth_year",
        "year_of_birth birth_cohort cohort yob birth_yr byear year_born born geburtsjahr",
        "by",
    ),
    Role.of(
        "age",
        "age_at_diagnosis diagnosis_age age_dx dx_age age_at_dx age_years age_in_years age_yrs "
        "single_year_of_age single_year_ages age_at_first_diagnosis",
        "age_group agegrp ages a alter edad",
    ),
    Role.of(
        "year",
        "diagnostic_year diagnosis_year year_of_diagnosis dx_year year_dx calendar_year yr "
        "report_year",
        "period time_period school_year time dy p jahr annee ano",
    ),
)
_POPULATION = Role.of(
    "population",
    "pop person_years pyrs pyears denominator at_risk population_at_risk population_size "
    "cohort_size births live_births popestimate population_estimate residents",
    "persons people children py bevolkerung poblacion",
    count=True,
)
DIAGNOSES = (
    *AXES,
    Role.of(
        "diagnoses",
        "first_diagnoses new_diagnoses cases new_cases incident_cases number_of_cases n_cases "
        f"case_count number_of_diagnoses n_diagnoses diagnosed events {_CASELOADS}",
        "count counts number freq frequency n falle cas casos",
        count=True,
    ),
    _POPULATION,
    Role.of("rate", "incidence_rate crude_rate diagnosis_rate rates", "incidence prevalence"),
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
POPULATIONS = (
    *AXES,
    Role(
        "population",
        _POPULATION.synonyms,
        (*_POPULATION.guesses, "count", "number", "n", "value", "obs_value", "estimate", "size"),
        required=False,
        count=True,
    ),
)
