"""Stage 3: from the columns of a sheet to numbers, dates, bands and codes."""
