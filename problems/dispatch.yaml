# Share a demand for power among three plants at the least cost per hour. The multiplier of
# `demand` is the market price: one more MW costs 26. The first plant runs at its limit, and the
# other two where their marginal costs equal that price, at 200 and 50 MW.
#
# Optimum: 11025
name: economic dispatch
parameters:
  linear: [12, 18, 22]
  quadratic: [0.01, 0.02, 0.04]
  capacity: [350, 300, 200]
variables:
  power[i in 1..3]: {lower: 0, upper: capacity}
minimize: sum(linear[i]*power[i] + quadratic[i]*power[i]^2 for i in 1..3)
constraints:
  demand: sum(power[i] for i in 1..3) == 600
