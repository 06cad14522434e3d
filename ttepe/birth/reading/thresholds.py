"""The thresholds at which the reader of diagnoses takes a pattern for more than chance."""

ROUNDED_IN_GROUP = 8
"""Counts above zero in a year or stratum. By chance, 8 are all multiples of 5 once in 390,000."""

ROUNDED_IN_ALL = 30
"""Counts in all such years. A few round numbers may just be made up, and only draw a warning."""

ZEROED_CELLS = 5
"""Zeros, and counts just above the smallest, at the same ages. A Poisson count that gives both
gives the values between them more often than either, so ten without one of those is no chance."""

HIGHEST_ZEROED = 30
"""The highest limit of suppression in use is about 20 to 25."""

EMPTY_YEAR = 20
"""Cases expected in years that have none. With this mean, a count is 0 once in 500 million."""

RISING_STEPS = 30
"""Steps from one age to the next, none of them down, after which counts look like caseloads."""
