"""The general population's death rates in the cells of the partition's table."""

import numpy as np

from ttepe.messages import InputError, listing
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.reading.table import Array
from ttepe.tables import account
from ttepe.tables.mortality import Mortality, read_named
from ttepe.tables.reading import Source
from ttepe.tables.roles import SEX
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed import codes
from ttepe.tables.values.labels import key


def life_rates(
    source: Source | Mortality, table: Sheet, edges: Array, years: Array, options: PartitionReading
) -> dict[str, Array]:
    """Deaths a person-year [age group, year] for each stratum of `table`, by its sex."""
    life = read_named(source, options.mortality_per, options)
    account.add([*life.notes, *life.warnings, *life.read])
    ages = np.arange(edges[0], edges[-1])[:, None] + 0.5
    rates, used = {}, []
    for stratum, sex in _sex_to_use(table, life, options).items():
        try:
            used.append(life.sex_for(sex))
        except InputError:
            raise InputError(
                f"{life.name} has mortality for {listing(life.cells['sex'].unique())}. Say which "
                "matches the table with --mortality-sex, or give --by sex."
            ) from None
        single = life.rate(ages, years + 0.5, used[-1])
        starts = (edges[:-1] - edges[0]).astype(int)
        rates[stratum] = np.add.reduceat(single, starts) / np.diff(edges)[:, None]
    account.note(
        f"General mortality is from {life.name} (sex: {listing(dict.fromkeys(used))}), smoothed."
    )
    if not life.by_year:
        account.note(f"{life.name} has no years, so general mortality is taken to be constant.")
    return rates


def _sex_to_use(table: Sheet, life: Mortality, options: PartitionReading) -> dict[str, str | None]:
    """The sex whose mortality serves each stratum, or None for both together."""
    strata = table.strata(options.by)
    named = [*table.wanted.named, *table.others()]
    column = next((name for name in named if key(name) in map(key, SEX.names)), None)
    if options.mortality_sex and column in options.by:
        raise InputError(f"--by {column} gives each stratum its sex; leave out --mortality-sex.")
    if options.mortality_sex or column is None:
        return dict.fromkeys(strata.categories, options.mortality_sex)
    if sexes := codes.sex_of_strata(table, options, strata, column):
        account.add(life.check_sexes(codes.sex_labels(table, options, column)))
    return {stratum: sexes.get(stratum) for stratum in strata.categories}
