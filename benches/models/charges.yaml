# n charges repel one another in a disc: a dense Hessian, and nonconvex.
parameters: {n: 10}
variables:
  x[i in 1..n]: sqrt(i/(n + 1))*cos(2.4*i)
  y[i in 1..n]: sqrt(i/(n + 1))*sin(2.4*i)
minimize: sum(1/sqrt((x[i] - x[j])^2 + (y[i] - y[j])^2) for i in 1..n for j in i+1..n)/n
constraints:
  inside[i in 1..n]: x[i]^2 + y[i]^2 <= 1
