"""From the text of a cell to a number, a date, a band or a code."""
