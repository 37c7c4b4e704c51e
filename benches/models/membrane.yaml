# A membrane on an n × n grid, pressed onto a bumpy floor: a sparse quadratic with many active bounds.
parameters: {n: 10, h: 1/(n + 1)}
variables:
  u[i in 1..n, j in 1..n]: {start: 0, lower: 0.05*sin(9*i*h)*sin(7*j*h) - 0.15}
minimize: >
  sum((u[i, j] - u[i-1, j])^2 + (u[j, i] - u[j, i-1])^2 for i in 2..n for j in 1..n)
  + sum(u[1, j]^2 + u[n, j]^2 + u[j, 1]^2 + u[j, n]^2 for j in 1..n)
  + 10*h^2*sum(u[i, j] for i in 1..n for j in 1..n)
