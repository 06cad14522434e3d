"""The columns and codes of individual follow-up, which the registry and the partition share."""

from ttepe.tables.headers import Role
from ttepe.tables.values.labels import folded, yes_or_no

ROLES = (
    Role.of(
        "entry_date",
        "entry date_of_entry diagnosis_date date_of_diagnosis date_diagnosis dx_date diag_date "
        "incidence_date",
        "dodm doe dodx datediag date_dx start_date",
    ),
    Role.of(
        "exit_date",
        "exit date_of_exit event_date last_contact last_contact_date date_of_last_contact "
        "last_follow_up follow_up_date last_seen",
        "dox end_date",
    ),
    Role.of("status", "vital_status", "dead died death event"),
    Role.of("death_date", "date_of_death date_death", "dodth dod"),
    Role.of("age", "age_at_entry age_at_diagnosis age_diagnosis diagnosis_age age_dx entry_age"),
    Role.of("birth_date", "date_of_birth date_birth", "dobth dob"),
)
NO_STATUS = "is not 1 (died) or 0 (alive when last seen). Recode it"
_DIED = {
    **dict.fromkeys(["dead", "died", "death", "deceased"], True),
    **dict.fromkeys(["alive", "living", "censored", "lost"], False),
}


def has_died(status: str) -> bool | None:
    """None for a code whose meaning is not agreed, such as 2."""
    return _DIED.get(folded(status), yes_or_no(status))
