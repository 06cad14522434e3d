"""The report of `ttepe incidence`."""
