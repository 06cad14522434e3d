"""Across strata, after each was fitted alone: contrasts, pooling and heterogeneity."""
