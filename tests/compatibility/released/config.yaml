# Synthetic data, and a job of every kind.
format: 1
shard_strata: 1
paper: {replicates: 20, seed: 3}
analyses:
  by area: {tables: diagnoses.csv, by: area, synthetic: true, detailed_strata: 0}
  resampled:
    tables: diagnoses.csv
    where: {area: "NO"}
    synthetic: true
    ae: 3
    intervals: bootstrap
    bootstraps: 100
    seed: 7
incidence:
  survey: {tables: survey.csv, synthetic: true, onset_age: 20}
registry:
  cases:
    tables: example:registry
    synthetic: true
    index_date: 2020-01-01
    years: [5, 20]
    bootstraps: 100
partition:
  counts: {tables: "example:partition", synthetic: true, bootstraps: 0}
studies:
  power: {replicates: 30, seed: 5, truth: {cohorts: 8, max_age: 6}, grid: {beta_bp: [0, 0.05]}}
