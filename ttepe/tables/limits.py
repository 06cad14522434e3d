"""Limits set well above real use, so that a slip is refused before it fills the memory."""

FILE_BYTES = 4 * 2**30
WORKBOOK_BYTES = 2**30  # unpacked
WORKBOOK_CELLS = 50_000_000
SPARSE_CELLS = 2_000_000  # A larger sheet must be filled to at least a tenth.
ROWS = 100_000_000
COLUMNS = 5_000
TITLE_ROWS = 200
AGE = 130
YEAR = 2200
COHORTS = 300
STRATA = 5_000
CELLS = 10_000_000  # strata x cohorts x ages


def too_large(source: str, limit: int) -> str:
    return (
        f"{source} holds more than the limit of {limit // 2**30} GiB. "
        "Keep only the columns that are needed, or split it into several files."
    )
