# The highest expected return for a given risk. The covariance is a sparse Matrix Market file,
# and `nonzeros` visits only its entries. The multiplier of `risk` is the slope of the efficient
# frontier; trace that with `--set volatility=0.08`. The figures are made up.
#
# Optimum: 0.077899136
name: portfolio
parameters:
  gain: {file: data/assets.csv, column: expected return}
  cap: {file: data/assets.csv, column: largest share}
  covariance: {file: data/covariance.mtx}
  n: len(gain)
  volatility: 0.1
variables:
  share[i in 1..n]: {start: 1/n, lower: 0, upper: cap}
maximize: sum(gain[i]*share[i] for i in 1..n)
constraints:
  risk: sqrt(sum(covariance[i, j]*share[i]*share[j] for i, j in nonzeros(covariance))) <= volatility
  budget: sum(share[i] for i in 1..n) == 1
