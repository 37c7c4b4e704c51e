# Spread a budget over n uses: one constraint and one squared sum touch every variable.
parameters: {n: 100}
variables:
  x[i in 1..n]: {start: 1, lower: 0}
minimize: >
  sum((2 + sin(i))*x[i]^2 - 4*(1.2 + cos(3*i))*log(1 + x[i]) for i in 1..n)
  + sum(cos(3*i)*x[i] for i in 1..n)^2/n
constraints:
  total: sum(x[i] for i in 1..n) <= n/4
