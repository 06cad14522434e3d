"""Checks of a fit: warnings, goodness of fit, other choices and forecasts."""
