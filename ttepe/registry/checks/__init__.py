"""Checks of the incidence and survival models, and the warnings they raise."""
