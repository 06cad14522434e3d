"""How agencies print a true count, written from their own descriptions and without ttepe."""


def nearest_five(count):
    return (count + 2) // 5 * 5


def small_as_five(count):
    """England's National Diabetes Audit."""
    return 5 if 1 <= count <= 7 else nearest_five(count)


def starred(count):
    """NHS England's hospital statistics."""
    return "*" if 1 <= count <= 7 else nearest_five(count)


def midpoint_six(count):
    """OpenSAFELY."""
    return -(-count // 6) * 6 - 3 if count else 0


def dash_for_nil(count):
    """The Nordic offices' PxWeb."""
    return count or "-"


# For each rule: its footnote, and the options that say the same.
RULES = {
    small_as_five: (
        "Numbers between 1 and 7 are rounded to 5, and all others to the nearest 5.",
        {"stands_for": ["5=1-7"], "rounded_to": 5},
    ),
    starred: (
        "Counts from 1 to 7 are replaced by *. Others are rounded to the nearest 5.",
        {"suppressed": "1-7", "rounded_to": 5},
    ),
    midpoint_six: ("Rounded to midpoint 6", {"stands_for": ["n=n-2..n+3", "0=0"]}),
    dash_for_nil: ("- = nil", {"suppressed": "0-0"}),
}
