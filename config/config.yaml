# The default run: the papers, and one example of each method.
# A config of your own replaces all of this; README.md beside this file describes the keys.
format: 1

paper: true

analyses:
  example:
    tables: example:diagnoses
    synthetic: true

incidence:
  coal-miners: # real data, credited in the report
    tables: example:incidence
    onset_age: 20

registry:
  example:
    tables: example:registry
    synthetic: true
    index_date: 2020-01-01
    years: [5, 10, 20]
    population_size: {F: 510000, M: 490000}

partition:
  example:
    tables: example:partition
    synthetic: true
    bootstraps: 100
