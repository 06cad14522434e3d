# ttepe run CONFIG --out DIR --profile slurm
#
# Every rule states its own memory and time. To add an account or a partition, copy this folder:
#   default-resources:
#     slurm_account: my-account
#     slurm_partition: short
executor: slurm
jobs: 100
local-cores: 2 # for the few light rules that stay on the login node
latency-wait: 60 # a shared disk may show a new file late
retries: 1 # with twice the memory and time
keep-going: true
rerun-incomplete: true
slurm-init-seconds-before-status-checks: 10
