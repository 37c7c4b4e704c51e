# One extended trust-region subproblem, for `etrsqp etrs`:
#   minimize x'Ax + 2a'x  subject to  x'x <= delta  and  b'x <= beta.
#
# Over the ball alone the minimizer is (-1, 0, 0), with the value -5. The half-space cuts it off.
# The best point left is not on the cut but at (1, 0, 0), the local non-global minimizer, and
# strong duality fails.
#
# Optimum: -3
A:
  - [-4, 0, 0]
  - [0, 1, 0.5]
  - [0, 0.5, 2]
a: [0.5, 0, 0]
b: [-1, 0.2, 0]
beta: 0.25
delta: 1
