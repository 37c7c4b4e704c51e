# Optimal control: move a crane's trolley 4 m in 5 s, and leave its load hanging still, with the
# least squared acceleration. The dynamics are nonlinear, and follow the midpoint rule.
# `--set n=20000` makes it a problem of 100,000 variables.
#
# Optimum: 1.68153026
name: crane trolley
parameters:
  n: 100
  h: 5/n
  distance: 4
  rope: 3
  g: 9.81
  # Zero at both ends pins a variable there, and inf leaves it free in between.
  free[k in 0..n]: inf if 0 < k < n else 0
variables:
  position[k in 0..n]: distance*k/n
  speed[k in 0..n]: {lower: "-free[k]", upper: "min(free[k], 1.15)"}
  angle[k in 0..n]: {lower: "-free[k]", upper: free}
  spin[k in 0..n]: {lower: "-free[k]", upper: free}
  push[k in 0..n-1]: {lower: -1, upper: 1}
let:
  middle[k in 0..n-1]: (angle[k] + angle[k+1])/2
minimize: h*sum(push[k]^2 for k in 0..n-1)
constraints:
  depart: position[0] == 0
  arrive: position[n] == distance
  roll[k in 0..n-1]: position[k+1] == position[k] + h*(speed[k] + speed[k+1])/2
  drive[k in 0..n-1]: speed[k+1] == speed[k] + h*push[k]
  turn[k in 0..n-1]: angle[k+1] == angle[k] + h*(spin[k] + spin[k+1])/2
  swing[k in 0..n-1]: spin[k+1] == spin[k] - h*(g*sin(middle[k]) + push[k]*cos(middle[k]))/rope
