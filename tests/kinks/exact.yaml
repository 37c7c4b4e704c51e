# Kinks with an exact smooth form, and norms. Each first line gives the status and the objective, by
# hand. None draws a warning.
---
# optimal 3: a median
parameters: {d: [1, 2, 4]}
variables: [m]
minimize: sum(abs(m - d[i]) for i in 1..3)
---
# optimal 1.5: a midrange, with weights and signs in between
parameters: {d: [1, 2, 4]}
variables: [m]
minimize: -min(-2*abs(m - d[i]) for i in 1..3)/2
---
# optimal 9: under a square
parameters: {d: [1, 2, 4]}
variables: [m]
minimize: sum(abs(m - d[i]) for i in 1..3)^2
---
# optimal 0.69314718056: under a logarithm
variables: [x]
maximize: log(min(1 + x, 3 - x))
---
# optimal -1: a factor at zero must not hide the slope
variables: {w: {lower: 0, upper: 1}, y: 3}
minimize: w*abs(y) - w + y^2/100
---
# optimal 0: a bound settles the side
variables: {x: {lower: 0}}
minimize: (abs(x) - 1)^2
---
# optimal 0: a root of a square
variables: {x: 3}
minimize: sqrt((x - 1)^2) + (x - 1)/2
---
# optimal 4: a convex table within its bounds
parameters: {xs: [0, 1, 2, 3], ys: [0, 1, 4, 9]}
variables: {x: {lower: 0, upper: 3}}
maximize: 4*x - interp(x, xs, ys)
---
# optimal 0: kinks that cancel
variables: [q, p]
minimize: abs(q - 1)^2.852 + (p*abs(p)^0.852 + p + 2)^2
---
# optimal 0.5: a squared hinge
variables: {x: 5}
minimize: max(x, 0)^2 + (x - 1)^2
---
# optimal 250: deviations from a mean of many variables
variables:
  x[i in 1..500]: {start: (-1)^i*3}
let:
  mean: sum(x[i] for i in 1..500)/500
minimize: sum(abs(x[i] - mean) + (x[i] - (-1)^i)^2/2 for i in 1..500)
---
# infeasible `small`: the conflict is in the user's own constraints
variables: [x, y]
constraints:
  small: abs(x) + abs(y) <= 1
  large: x + y >= 3
---
# unbounded: the slope beats the kink
variables: [x]
minimize: abs(x) - 2*x
---
# evaluation_error the objective cannot: the formula is named
variables: {x: -1}
minimize: abs(log(-1 - x^2))
---
# optimal 0: the tip of a cone
variables: {fx: 0.1, fy: 0.2, fz: 1}
minimize: fz + 0.3*fx
constraints:
  cone: hypot(fx, fy) <= 0.6*fz
---
# optimal 12: a depot on a town
parameters: {px: [0, 4, 0, 4], py: [0, 0, 3, 3], load: [5, 1, 1, 1]}
variables: {x: 2, y: 1}
minimize: sum(load[i]*sqrt((x - px[i])^2 + (y - py[i])^2) for i in 1..4)
---
# optimal 10: a depot that starts on a town and leaves it
parameters: {px: [0, 4, 0, 4], py: [0, 0, 3, 3]}
variables: [x, y]
minimize: sum(hypot(x - px[i], y - py[i]) for i in 1..4)
---
# optimal -0.0025: a slope just outside the ball of subgradients
variables: [x, y]
minimize: 4.9*hypot(x, y) - 3*x - 4*y + x^2 + y^2
---
# optimal 0: a slope just inside it
variables: {x: 1, y: -2}
minimize: 5.1*hypot(x, y) - 3*x - 4*y + x^2 + y^2
---
# optimal 0.25: a norm that is pushed up from zero
variables: [x, y]
maximize: hypot(x, y) - x^2 - y^2
---
# optimal 0: a fit without a residual
variables: [a, b]
minimize: sqrt(sum((a + b*i - (2 + 3*i))^2 for i in 1..50))
---
# optimal 0.5: norms that depend on each other
variables:
  x[i in 1..3]: i
  y[i in 1..3]: -i
minimize: >
  sum(hypot(x[i] - x[j], y[i] - y[j]) for i in 1..3 for j in 1..3 if i < j)
  + sum((x[i] - i/2)^2 + (y[i] - mod(i, 3)/2)^2 for i in 1..3)/2
---
# optimal 101.5625: twenty groups, of which ten vanish
variables:
  x[g in 1..20]: 1
  y[g in 1..20]: 1
minimize: >
  sum(2.5*hypot(x[g], y[g]) + ((x[g] - 3*(0.25 + 0.75*mod(g, 2)))^2
  + (y[g] - 4*(0.25 + 0.75*mod(g, 2)))^2)/2 for g in 1..20)
---
# optimal 1: a norm and a kink together
variables: {x: 2, y: 1, z: 3}
minimize: 3*hypot(x, y) + abs(x + z - 1) + 2*abs(z) + y
