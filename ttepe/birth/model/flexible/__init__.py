"""The flexible model, which relaxes the paper's assumptions about who is diagnosed when.

For birth year b, age a and year y = b + a, an undiagnosed case is found at the rate z h(b,a):

    log BP(b)  = level + beta_BP b + u(b)
    log h(b,a) = f(a) + gamma y + s(y) + v(y) + w(y) + delta y a + t(a,y)
    z ~ gamma, with mean 1 and variance theta

`terms` lays these on a grid, `diagnoses` turns them into first diagnoses, `estimate` fits them,
and `completeness` profiles the fit along the one direction that stays loose.
"""
