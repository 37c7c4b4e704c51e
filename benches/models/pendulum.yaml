# Bring a pendulum to rest with a limited torque, in n steps: banded equalities and active bounds.
parameters: {n: 100, h: 8/n}
variables:
  angle[k in 0..n]: 0
  speed[k in 0..n]: 0
  torque[k in 1..n]: {lower: -0.5, upper: 0.5}
minimize: h*sum(angle[k]^2 + speed[k]^2 + torque[k]^2 for k in 1..n)
constraints:
  raised: angle[0] == 2
  still: speed[0] == 0
  turn[k in 1..n]: angle[k] == angle[k-1] + h*speed[k]
  swing[k in 1..n]: speed[k] == speed[k-1] + h*(torque[k] - sin(angle[k-1]))
