"""The thresholds that decide warnings and withhold intervals, each with its reason."""

# Identification, in the paper's model

WIDEST_LEVEL = 0.35
"""The SE of a log level or factor above which it gets no interval: the ends differ fourfold."""
WIDEST_TREND = 0.05
"""The same for a trend: a 95% interval of 10% a year either way."""
COLLAPSED_PD = 0.02
"""Below this PD, four cases in five are still undiagnosed after ten years."""
FAR_RIVAL = 3
"""SEs. A point this far away that fits as well shows that the SE is wrong."""
TIED = 0.7
"""The correlation above which a parameter is said to trade off with another."""
NARROW_TREND = 0.01
"""An SE so small that a trade-off cannot move the trend much."""
DECISIVE = 10
"""A difference in scaled deviance, AIC or BIC that rules a model out."""
OLDEST_AE = 30
"""The method is for conditions of childhood, so AE* is never sought above this age."""
MOST_FAILED = 0.1
"""The share of bootstrap replicates that may fail before the rest no longer give an interval."""

# Goodness of fit

OVERDISPERSED_P = 0.01
"""Rare enough that a model which is right seldom earns the warning."""
PATTERN_P = 0.002
"""Residuals are tested by age, cohort and year, so each test is stricter than the one above."""
GROSS_DISPERSION, GROSS_DISPERSION_P = 3, 0.001
"""Noise of more than three times the Poisson variance is more likely a wrong model than noise."""
SPARSE = 5
"""Neighbouring cells are pooled until they expect this many diagnoses, by Cochran's rule."""
SENSITIVE_SES, SENSITIVE_TREND = 3, 0.005
"""Three SEs, since a score of fits are compared; and half a percent a year, to matter at all."""

# The flexible model

ROUGH_NOISE = 0.25
"""Five times the noise under which the coverage of its intervals was measured."""
EQUAL_FORMS = 4
"""A form whose deviance is this near the best one's keeps its whole interval. No form is exactly
true, so a small lead says little. A form loses its interval as it falls further behind."""
HIGHEST_BP = 0.25
"""No condition that the method suits is that common."""
MOST_UNSEEN = 5
"""A BP of this many times the highest share diagnosed in the table is nearly all extrapolation."""
BEYOND_DRIFT = 0.005
"""How far an interval may lie outside the range from zero to the net drift: enough to matter."""
MANY_EXITS = 0.1
"""At this yearly rate a caseload halves in seven years, so it says as much of who stays in it as
of who is diagnosed."""
SCREENING_POWER = 0.8
"""The usual power for planning a study."""
SURVEY_CONFLICT_P = 0.01
"""As for overdispersion."""
