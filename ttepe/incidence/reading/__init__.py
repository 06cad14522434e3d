"""From a user's survey to a checked table of prevalence."""
