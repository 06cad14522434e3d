"""Incidence, survival and the prevalence they imply. Nothing here opens a file or draws."""
