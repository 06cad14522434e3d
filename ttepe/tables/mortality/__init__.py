"""Tables of mortality, which three methods read as a further file."""

from ttepe.tables.mortality.rates import Mortality
from ttepe.tables.mortality.reading import read_mortality, read_named

__all__ = ["Mortality", "read_mortality", "read_named"]
