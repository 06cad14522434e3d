"""The numbers that decide the checks of a register's edges, each with its reason."""

# What a register without a flaw may do. Each is a list of standard deviations of the log rate,
# and every combination is tried, so the register's own years say how rough it is.

SLOPES = (0.03, 0.15)
"""Of the trend, a year: most diseases, and diagnoses such as ADHD in a boom."""
BENDS = (0.0, 0.005, 0.015, 0.04)
"""Of the yearly change in that trend."""
SWINGS = (0.0, 0.02, 0.05)
"""Of a yearly change in level that lasts."""
ODD_YEARS = (0.0, 0.02, 0.05, 0.12, 0.5)
"""Of a change that lasts one year."""
ROUGHER = 1 / 3
"""Before the counts are seen, each value in these lists is this likely beside the one before it."""
SLOPES_BY_AGE = 0.15
"""Of the oldest age's trend less the youngest's. As diagnosis comes earlier, the two part ways, so
a table that follows some cohorts to their end seems to fall off in its last years."""

# What a flaw looks like

BACKLOGS = (1.25, 30.0)
"""The first year's count over the true one. Few diseases last more than 30 years."""
LAST_YEARS = (0.02, 0.87)
"""The share of the last year that is reported. A smaller shortfall is common in a complete year."""
STEPS = (1.2, 5.0)
"""The later level over the earlier, or the reverse. Real rates often move by a tenth in a year."""
FADING = (0.0, 0.15, 0.3, 0.45, 0.6)
"""The share of a backlog, or of the missing reports, that is left one year further from the edge.
A slower fading cannot be told from a trend."""
FADING_AT_END = (0.0, 0.0, 0.0, *FADING)
"""A last year that is merely cut short is as likely as reports that come late."""
LEAST_LATE = 0.5
"""The last year's shortfall over its fading. Reports that take years to come leave a large gap, so
a small one that reaches back for years is a trend that levels off."""

ODDS = 3
"""How many times better than no flaw a flaw must explain the counts: Jeffreys' "substantial".
`benchmarks/edges.py` measures the false alarms that follow."""
STEP_ODDS = 10
"""His "strong". Any year may seem to have a step, and allowing for one costs more precision than
leaving out an edge. The younger and the older cases must each show it with `ODDS`."""
DOUBTFUL, DOUBTFUL_SES = 0.025, 0.5
"""A year is doubtful if the flaw is expected to put its count out by more than this share, and by
more than this many standard errors. One such year at the end of ten moves a trend by 0.14% a year,
or by a quarter of its standard error."""
FEWEST_PERIODS = 3
"""With two, any difference is a trend."""
FEWEST_EVENTS = 5
"""In a typical period. With fewer, the log of a count is far from normal."""
THIN = 1 / 3
"""Of the fullest year's expected cases. A table that ends with fewer has only the oldest ages left.
Their rates fall fast when diagnosis comes earlier, and weigh little in the answer."""
NO_CHANCE_ZERO = 20
"""Cases a year at one age. Next to years with so many, a zero is neither chance nor a trend."""

# Deaths

ABSENT = 0.1
"""Of the death rate at other times. Some deaths reach a register without any link to death records,
but no treatment cuts mortality by nine tenths."""
ABSENT_LOG_ODDS = 9
"""The log likelihood ratio of such a stretch. It is as if nine deaths were expected and none came,
which leaves room for the many stretches that are tried."""
FEW_MISSING = 0.02
"""Of all deaths. If fewer are missing, no estimate moves enough to notice."""
