"""The report of `ttepe registry`."""
