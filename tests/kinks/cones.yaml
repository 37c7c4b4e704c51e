# Second-order cones in their several spellings. Each first line gives the status and the objective, by hand.
---
# optimal 0: the root of a quadratic form that vanishes
parameters: {owed: [0.5, 0.3, 0.2], S: [[4, 1.8, 0.4], [1.8, 9, 1.2], [0.4, 1.2, 2.25]]}
variables: {'w[i in 1..3]': {start: 1/3, lower: 0}}
minimize: sqrt(sum(S[i,j]*(w[i] - owed[i])*(w[j] - owed[j]) for i in 1..3 for j in 1..3))
constraints: [sum(w) == 1]
---
# optimal 0: a form of rank one, multiplied out
variables: {x: 3, y: 1}
minimize: sqrt(x^2 + 4*x*y + 4*y^2 - 2*x - 4*y + 1) + (x - 3)^2 + (y + 1)^2/4 + norm(x - 3, y + 1)
---
# optimal 0: a form whose factors are sums
variables: {x: 3, y: 1}
minimize: sqrt(x*(2*x + y) + y*(x + 2*y)) + x/2
---
# optimal 0: an indefinite form is no norm
variables: {x: {start: 3, lower: 2}, y: {start: 0.5, lower: -1, upper: 1}}
minimize: sqrt(x^2 - 3*y^2) - 1
---
# optimal 0: squares at their tip
variables: {x: 1, y: 2, t: {start: 5, lower: 0}}
minimize: t + 0.6*x + 0.7*y
constraints: [x^2 + y^2 <= t^2]
---
# optimal -2.5: squares that start at their tip, where their gradient vanishes
variables: {x: 0, y: 0, t: {start: 0, lower: 0, upper: 5}}
minimize: t/2 + 0.6*x + 0.8*y
constraints: [x^2 + y^2 <= t^2]
---
# optimal 0: a negative head, whose sign a row gives
variables: {x: 1, y: 2, t: 3}
minimize: 0.6*x + 0.7*y - t
constraints: [t^2 - x^2 >= y^2, 2*t <= 0]
---
# optimal -7: a head of either sign is no cone
variables: {x: 1, y: 2, t: {start: -3, lower: -7}}
minimize: t
constraints: [x^2 + y^2 <= t^2]
---
# optimal 10: a rotated cone, with a constant among its squares
variables: {x: {start: 9, lower: 3}, a: {lower: 0}, b: {lower: 0}}
minimize: a + b
constraints: [x^2 + 16 <= a*b]
---
# optimal 5: the distance to a box, and a norm of norms
variables: {x: 7, y: -2, z: 1}
minimize: hypot(max(x - 1, 0), max(y - 1, 0)) + 2*hypot(hypot(x - 4, y - 5), z)
---
# optimal 9.5: squared distances to discs
variables: {x: 7, y: -2}
minimize: max(hypot(x - 3, y - 4) - 1.5, 0)^2 + 10*hypot(x, y) + max(hypot(x, y - 1) - 2, 0)^2 - 2.75
---
# optimal 2: cones under a smooth objective that is not quadratic
variables: {x: 2, y: -3}
minimize: exp(x) + exp(y) + hypot(x, y) + hypot(x + y, x - y)
---
# optimal 1: a norm in the way of a model that is not convex
variables: {x: 1, y: 0.5}
minimize: 3*hypot(x, y) + cos(x) + sin(y)
---
# infeasible `near`: two discs that do not meet
variables: [x, y]
constraints: {near: 'hypot(x, y) <= 1', far: 'hypot(x - 3, y) <= 1'}
---
# unbounded: a slope that is steeper than the cones
variables: [x, y]
minimize: hypot(x, y) + hypot(x - 1, y) - 3*x
