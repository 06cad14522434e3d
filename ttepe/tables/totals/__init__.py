"""Stage 4: rows that share a cell are totals to leave out, groups to add up, or a mistake."""
