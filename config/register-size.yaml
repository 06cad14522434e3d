# How large a register is needed to see BP rise 1% a year?
#     ttepe run config/register-size.yaml --out register-size
studies:
  register-size:
    truth:
      bp_final: 0.01
      beta_bp: 0.00995 # log(1.01)
      pd_final: 0.25
      beta_pd: 0.03
    grid:
      cohorts: [10, 20]
      population: [5000, 10000, 20000, 50000, 100000, 200000, 500000]
    fits:
      ml: { ae: 3 }
    replicates: 1000
