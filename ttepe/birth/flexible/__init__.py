"""The flexible model, which relaxes the paper's assumptions about who is diagnosed when.

`mixture` holds its mathematics, and `terms` the curves over age, year and cohort that go into it.
`problem` is the loss, `smoothness` chooses the priors' sizes, and `search` finds the interval of
beta_BP. `answer` takes those steps in order. `assumptions`, `completeness`, `quantities` and
`stories` go on from the fits that the search made, and `birth.flexible_result` gathers them as
tables.
"""
