"""The report of `ttepe partition`."""
