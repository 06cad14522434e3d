"""The one recursion of the method, with its derivatives."""

from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array


@dataclass(frozen=True)
class Surface:
    """Values on the grid, with their derivatives by the parameters that they depend on.

    `value` is [age, cohort, replicate], and `slope` is [parameter, age, cohort, replicate]. Any of
    the last three axes may have length 1.
    """

    value: Array
    slope: Array

    @classmethod
    def fixed(cls, value: Array) -> "Surface":
        return cls(value, np.empty((0, 1, 1, 1)))

    def __add__(self, other: "Surface") -> "Surface":
        """The sum of two surfaces that depend on the same parameters."""
        return Surface(self.value + other.value, self.slope + other.slope)

    def __mul__(self, other: "Surface") -> "Surface":
        """The product; the other's parameters follow ours."""
        value = self.value * other.value
        slope = np.empty((len(self.slope) + len(other.slope), *value.shape))
        np.multiply(self.slope, other.value, out=slope[: len(self.slope)])
        np.multiply(other.slope, self.value, out=slope[len(self.slope) :])
        return Surface(value, slope)


ONE_CASE = Surface.fixed(np.ones((1, 1, 1)))


def diagnose(
    cases: Surface, pd: Surface, before: Array | float = 0.0, floor: bool = False
) -> Surface:
    """First diagnoses per head, D, by the parameters of `cases` and then those of `pd`.

        R(a) = cases(a) - before - the sum of D at earlier ages;   D(a) = R(a) PD(a)

    `cases` is E times EBP. `floor` keeps R from going below zero when criteria narrow.

    >>> diagnose(ONE_CASE, Surface.fixed(np.full((3, 1, 1), 0.5))).value.ravel()
    array([0.5  , 0.25 , 0.125])
    """
    shape = np.broadcast_shapes(cases.value.shape, pd.value.shape, np.shape(before))
    split, size = len(cases.slope), len(cases.slope) + len(pd.slope)
    found, d_found = np.empty(shape), np.empty((size, *shape))
    waiting, d_waiting = np.empty(shape[1:]), np.zeros((size, *shape[1:]))
    waiting[:], d_waiting[:split] = cases.value[0] - before, cases.slope[:, 0]
    spare = np.empty((len(pd.slope), *shape[1:]))
    for age in range(shape[0]):
        if age and len(cases.value) > 1:
            waiting += cases.value[age] - cases.value[age - 1]
        if age and cases.slope.shape[1] > 1:
            d_waiting[:split] += cases.slope[:, age] - cases.slope[:, age - 1]
        risk = np.maximum(waiting, 0) if floor else waiting
        np.multiply(risk, pd.value[age], out=found[age])
        if size:
            chance = pd.value[age] * (waiting >= 0) if floor else pd.value[age]
            np.multiply(d_waiting, chance, out=d_found[:, age])
            if len(pd.slope):
                d_found[split:, age] += np.multiply(risk, pd.slope[:, age], out=spare)
            d_waiting -= d_found[:, age]
        waiting -= found[age]
    return Surface(found, d_found)
