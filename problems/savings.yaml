# Spend savings over thirty years for the greatest discounted logarithmic utility. The balance is
# a recurrence under `let`, so it needs no variables of its own. The best spending in year t is
# proportional to (patience*growth)^t.
#
# Optimum: 26.2605989
name: savings
parameters:
  years: 30
  savings: 100
  growth: 1.04
  patience: 0.95
variables:
  spend[t in 1..years]: {start: 1, lower: 0}
let:
  balance[t in 0..years]: savings if t == 0 else growth*balance[t-1] - spend[t]
maximize: sum(patience^t*log(spend[t]) for t in 1..years)
constraints:
  solvent: balance[years] >= 0
