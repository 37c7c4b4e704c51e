# A chain of length 1.4 hangs between two posts, and rests on a floor at 0.6.
#
# Optimum: 1.02944362
name: hanging chain
parameters: {n: 100, h: 1/n}
variables:
  y[i in 0..n]: {start: 1 - i*h*(1 - i*h), lower: 0.6}
let:
  link[i in 1..n]: sqrt(h^2 + (y[i] - y[i-1])^2)
minimize: sum(link[i]*(y[i] + y[i-1])/2 for i in 1..n)
constraints:
  length: sum(link[i] for i in 1..n) == 1.4
  left: y[0] == 1
  right: y[n] == 1
