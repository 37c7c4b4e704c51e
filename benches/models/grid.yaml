# The cheapest AC power flow on a mesh of n by n buses, with limits on voltages, plants and lines.
# `demand` scales all loads. Powers are per unit, and every fourth bus has a plant.
parameters:
  n: 10
  demand: 1
  buses: n^2
  across: n*(n - 1)
  lines: 2*across
  from[e in 1..lines]: e + floor((e - 1)/(n - 1)) if e <= across else e - across
  to[e in 1..lines]: from[e] + 1 if e <= across else from[e] + n
  b[e in 1..lines]: 14 + 6*sin(3*e)
  g[e in 1..lines]: b[e]/(7 + 2*cos(5*e))
  rating[e in 1..lines]: 0.45 + 0.15*sin(7*e)
  load[i in 1..buses]: demand*(0.2 + 0.1*sin(11*i))
  plant[i in 1..buses]: 1 if mod(i + 2*floor((i - 1)/n), 4) == 1 else 0
  price[i in 1..buses]: 30 + 15*sin(13*i)
variables:
  volts[i in 1..buses]: {start: 1, lower: 0.95, upper: 1.05}
  angle[i in 1..buses]: 0
  made[i in 1..buses]: {lower: 0, upper: "2*plant[i]"}
  reactive[i in 1..buses]: {lower: "-0.6*plant[i]", upper: "0.6*plant[i]"}
  p[e in 1..lines, end in 0..1]: 0
  q[e in 1..lines, end in 0..1]: 0
let:
  near[e in 1..lines, end in 0..1]: volts[to[e]]^2 if end == 1 else volts[from[e]]^2
  even[e in 1..lines]: volts[from[e]]*volts[to[e]]*cos(angle[from[e]] - angle[to[e]])
  odd[e in 1..lines]: volts[from[e]]*volts[to[e]]*sin(angle[from[e]] - angle[to[e]])
  flow[e in 1..lines, end in 0..1, kind in 0..1]: p[e, end] if kind == 0 else q[e, end]
  sent[i in 1..buses, kind in 0..1]: >
    (flow[i - floor((i - 1)/n), 0, kind] if mod(i, n) != 0 else 0)
    + (flow[i - 1 - floor((i - 1)/n), 1, kind] if mod(i - 1, n) != 0 else 0)
    + (flow[across + i, 0, kind] if i <= across else 0)
    + (flow[across + i - n, 1, kind] if i > n else 0)
minimize: sum(price[i]*made[i] + 4*made[i]^2 for i in 1..buses)
constraints:
  reference: angle[1] == 0
  real[e in 1..lines, end in 0..1]: p[e, end] == g[e]*(near[e, end] - even[e]) + (1 - 2*end)*b[e]*odd[e]
  imaginary[e in 1..lines, end in 0..1]: q[e, end] == b[e]*(near[e, end] - even[e]) - (1 - 2*end)*g[e]*odd[e]
  heat[e in 1..lines, end in 0..1]: p[e, end]^2 + q[e, end]^2 <= rating[e]^2
  supply[i in 1..buses]: made[i] - sent[i, 0] == load[i]
  support[i in 1..buses]: reactive[i] - sent[i, 1] == 0.3*load[i]
