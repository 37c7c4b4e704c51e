# Kinks without an exact smooth form. Each first line gives the status and the objective, by hand.
---
# optimal -1: a start on a kink that is a maximum
variables: [x]
minimize: x^2 - 2*abs(x)
---
# optimal -0.25: the gain is on the side of the second argument
variables: [x]
minimize: x^2 - max(0, x)
---
# optimal -0.25: the gain is on the side of the first argument
variables: [x]
minimize: x^2 - max(x, 0)
---
# optimal -0.25: the gain is below
variables: [x]
minimize: x^2 + min(0, x)
---
# optimal -0.0625: only second derivatives show the gain
variables: [x]
minimize: max(x, 0)^2 - x^2/2 + x^4
---
# optimal -0.0625: the same, mirrored
variables: [x]
minimize: max(0, -x)^2 - x^2/2 + x^4
---
# optimal -0.125: of four sides only the two mixed ones gain
variables: [x, y]
minimize: x^2 + y^2 + abs(x) + abs(y) - 1.5*abs(x - y) + 3*abs(x + y)
---
# optimal -0.25: nested kinks
variables: [x, y]
minimize: x^2 + y^2 - abs(abs(x) - 2*abs(y)) + abs(y)*5
---
# optimal -15: sixty kinks at the start
variables:
  x[i in 1..60]: 0
minimize: sum(x[i]^2 - abs(x[i]) for i in 1..60)
---
# optimal 1: a minimum on a kink that is pushed both ways
variables: {x: 3}
minimize: exp(abs(x - 1)) - sin(abs(x - 1))/2 + (x - 1)/10
---
# optimal 0: Nesterov's nonsmooth Rosenbrock function
variables: {x: -1, y: 1}
minimize: abs(x - 1)/4 + abs(y - 2*abs(x) + 1)
---
# optimal 0: the same in four variables, with stationary points that are no minima
variables:
  x[i in 1..4]: -0.5
minimize: abs(x[1] - 1)/4 + sum(abs(x[i+1] - 2*abs(x[i]) + 1) for i in 1..3)
---
# optimal 4.25: an equality through a corner
variables: {x: 0.3, y: 0.7}
minimize: (x - 3)^2 + (y - 0.5)^2
constraints:
  diamond: abs(x) + abs(y) == 1
---
# optimal 4.0039: an equality through a corner where 39 kinks meet
variables:
  x[i in 1..40]: 0.025
minimize: (x[1] - 3)^2 + sum((x[i] - 0.01*(-1)^i)^2 for i in 2..40)
constraints:
  diamond: sum(abs(x[i]) for i in 1..40) == 1
---
# optimal 1: a start where the violation has a kink
variables: [x]
minimize: x^2
constraints:
  away: abs(x) >= 1
---
# infeasible: no side is feasible
variables: {x: {lower: -1, upper: 1}}
minimize: x^2
constraints:
  away: abs(x) >= 2
---
# unbounded: one side falls for ever
variables: [x]
minimize: min(0, x)
---
# optimal 1: ties among arguments that do not count
variables:
  x[i in 1..50]: {lower: -1, upper: 1}
  y: {start: 0.5, upper: 1}
maximize: max(max(x[i] for i in 1..50), y) - sum(x[i]^2 for i in 1..50)
---
# optimal 0: a condition on a variable
variables: {x: 2}
minimize: x^2 if x <= 1 else x
---
# optimal 8: Huber's loss, with a point where its pieces join
parameters: {d: [1, 2, 10]}
variables: [m]
minimize: sum((0.5*(d[i] - m)^2 if abs(d[i] - m) <= 1 else abs(d[i] - m) - 0.5) for i in 1..3)
---
# optimal -0.36787944117: a branch that is undefined where it is not taken
variables: {x: -1}
minimize: x*log(x) if x > 0 else -x
---
# optimal -0.36787944117: the same from a bound
variables: {x: {lower: 0}}
minimize: x*log(x) if x > 0 else 0
---
# optimal -1: a kink in a branch that is not taken
variables: {x: -3}
minimize: max(log(x), 0) if x > 0 else (x + 1)^2 - 1
---
# optimal 60: a tariff with 24 hours on its threshold
variables:
  e[t in 1..24]: {start: 0.1*t, lower: 0}
minimize: sum((e[t] if e[t] <= 1 else 5*e[t] - 4) + 1.5*(e[t] - 2)^2 for t in 1..24)
---
# optimal 0: a removable singularity
variables: {x: 2}
minimize: 1 - (sin(x)/x if x != 0 else 1)
---
# optimal 1: a minimum on the closed side of a jump
variables: {x: -3}
minimize: (x - 2)^2 + (0 if x <= 1 else 500)
---
# stalled jump of the objective: the least value is on the open side
variables: {x: -3}
minimize: (x - 2)^2 + (0 if x < 1 else 500)
---
# optimal 2: a closed jump along a row
variables: {x: -3, y: 0.1}
minimize: (x - 2)^2 + (y - 1)^2 + (0 if x + y <= 1 else 500)
---
# stalled jump of constraint `cap`: the feasible set is open
variables: {x: 0}
maximize: x
constraints:
  cap: floor(x) <= 2
---
# optimal 2: the feasible set is closed
variables: {x: 0}
maximize: x
constraints:
  cap: ceil(x) <= 2
---
# optimal -5: the start is just above a cliff
variables: {x: 1}
minimize: (x - 1)^2 if x >= 1 else x^2 - 5
---
# optimal 1: a fixed charge that is not worth paying
variables: {x: {lower: 0}}
minimize: (x - 1)^2 + (3 if x > 0 else 0)
---
# optimal 0.5: a fixed charge that is
variables: {x: {lower: 0}}
minimize: (x - 1)^2 + (0.5 if x > 0 else 0)
---
# optimal -1: a sign
variables: [x]
minimize: (x + 1)^2 + sign(x)
---
# optimal 1: a table's lowest point
parameters: {xs: [0, 1, 2, 3, 4], ys: [5, 4.5, 1, 3, 3.5]}
variables: {x: 0.2}
minimize: interp(x, xs, ys)
---
# optimal 0: a long table
parameters:
  xs[i in 1..401]: (i - 1)/100
  ys[i in 1..401]: 1 - exp(-(xs[i] - 3)^2/4)
variables: {x: 0.5}
minimize: interp(x, xs, ys)
---
# optimal 2.5: a table in an equality
parameters: {xs: [0, 1, 2, 3], ys: [0, 1, 4, 4.5]}
variables: {x: {start: 0.5, lower: 0}, y: 0}
maximize: y - 0.75*x
constraints:
  yield: y == interp(x, xs, ys)
---
# optimal 0: 45 kinks that depend on each other
variables: {'x[i in 1..10]': 0, t: 0}
minimize: t + sum(x[i]^2 for i in 1..10)
constraints:
  spread: t == sum(abs(x[i] - x[j]) for i in 1..10 for j in 1..10 if i < j)
---
# optimal -0.125: among many kinks, only a side that turns one of two gains
variables: {'x[i in 1..10]': 0, t: 0}
minimize: t + sum(x[i]^2 for i in 1..10) - 1.5*abs(x[1] - x[2]) + 3*abs(x[1] + x[2])
constraints:
  size: t == sum(abs(x[i]) for i in 1..10)
---
# optimal -0.8: a battery that is idle while it is empty or full
variables:
  p[t in 1..30]: {lower: -2, upper: 2}
  s[t in 0..30]: {lower: 0, upper: 0.9}
minimize: sum((1 if t == 10 else 20/9 if t == 20 else 1.5)*p[t] for t in 1..30)
constraints:
  store[t in 1..30]: s[t] == s[t-1] + (0.9*p[t] if p[t] > 0 else p[t]/0.9)
  empty: s[0] == 0
---
# optimal 60: a tariff of three tiers
variables:
  e[t in 1..24]: {start: 0.1*t, lower: 0}
minimize: >
  sum((e[t] if e[t] <= 1 else 5*e[t] - 4 if e[t] <= 2 else 7*e[t] - 8) + 1.5*(e[t] - 2)^2
  for t in 1..24)
---
# optimal 0: ten kinks, two of which gain only when they are relaxed
variables: {'x[i in 1..8]': 0, t: 0}
minimize: t + sum(x[i]^2 for i in 1..8)
constraints:
  size: t == sum(abs(x[i]) for i in 1..8) - 0.9*abs(x[1] - x[2]) - 0.9*abs(x[3] + x[4])
---
# optimal 5.6666666667: a wall of a row that is not active, with a plateau beyond its bound
parameters: {xs: [2, 3, 5, 6], ys: [2, 5, 5, 6]}
variables: {x: {lower: 0, upper: 10}, y: {lower: 0, upper: 10}}
maximize: x + 4*y
constraints: {c: 'interp(x + 2*y, xs, ys) <= 4.5'}
---
# optimal 2.5: a start on a flat piece of a violated row
variables: {x: {start: 50, lower: 0, upper: 100}}
maximize: x
constraints: {c: 'min(x, 3) <= 2.5'}
---
# optimal 11: the way to feasibility is over the far end of a flat piece
parameters: {xs: [0, 1, 3, 6], ys: [1, 2, 2, 4]}
variables: {x: {start: 3, lower: 0, upper: 5}, y: {lower: 0, upper: 5}}
maximize: 2*x + 2*y
constraints: {c: 'interp(x, xs, ys) <= 1.5'}
---
# optimal 5: a violated row pulls the point over the bound of its piece
parameters: {xs: [1, 2, 3, 4], ys: [0, 1, 2, 4]}
variables: {x: {start: 3, lower: 0, upper: 10}, y: {start: 1, lower: 0, upper: 10}}
maximize: 2*x + 2*y
constraints: {c: 'interp(x + 2*y, xs, ys) <= 1.5'}
---
# optimal 210: steps that each gain by the merit go to and fro across a knot
parameters: {xs: [0, 2, 3, 6], ys: [1, 2, 3, 4]}
variables: {x: {lower: 0, upper: 100}, y: {start: 1, lower: 0, upper: 100}}
maximize: 4*x + 2*y
constraints: {c: 'interp(x, xs, ys) <= 2.5'}
---
# optimal -1: a signed square that curves down on one side
variables: {x: {lower: -1, upper: 1}}
minimize: x^2 + 2*x*abs(x)
---
# optimal -1: Newton's step lands on the inflection of a signed square
variables: {x: {start: 0.5, lower: -1}}
minimize: signpow(x, 2)
---
# optimal -0.10546875: a signed power whose curvature is infinite at the start
variables: [x]
minimize: x^2 + signpow(x, 1.5)
---
# optimal -0.10546875: a start on a maximum of infinite curvature
variables: [x]
minimize: x^2 - abs(x)^1.5
---
# optimal -1: the curvature of one side leads the steps to the other
variables: {x: {lower: -1, upper: 1}}
minimize: x^2 - 2*min(x, 0)^2
---
# optimal 0: a fit of an onset, whose roots are flat at the first points
variables: {a: 1, b: 2.2}
minimize: sum((a*sqrt(max(t - b, 0)) - 2*sqrt(max(t - 2.5, 0)))^2 for t in 0..8)
---
# optimal 0: a minimum on the flat side of a root
variables: {x: -3}
minimize: sqrt(max(x, 0)) + (x + 1)^2
---
# optimal 0: other functions that are steep at zero, of other flat pieces
variables: {x: -3, y: 4}
minimize: >-
  max(x, 0)^1.5 + cbrt(y*min(-x, 0)) + sqrt(x if x > 0 else 0) + sqrt(x*(1 if x > 0 else 0))
  + (x + 1)^2 + (y - 2)^2
