# A soap film on a square frame, pushed up from below by a dome: the surface of least area over
# an obstacle. It has bounds and no other constraints. `--set n=300` gives 90,601 variables.
#
# Optimum: 1.08793856
name: soap film
parameters:
  n: 20
  h: 1/n
  dome[i in 0..n, j in 0..n]: 0.25 - 3*((i*h - 0.5)^2 + (j*h - 0.5)^2)
variables:
  z[i in 0..n, j in 0..n]:
    lower: dome[i, j] if 0 < i < n and 0 < j < n else 0
    upper: inf if 0 < i < n and 0 < j < n else 0
let:
  # Twice the areas of the two triangles in each square of the grid, over h.
  near[i in 1..n, j in 1..n]: sqrt(h^2 + (z[i, j-1] - z[i-1, j-1])^2 + (z[i-1, j] - z[i-1, j-1])^2)
  far[i in 1..n, j in 1..n]: sqrt(h^2 + (z[i, j] - z[i-1, j])^2 + (z[i, j] - z[i, j-1])^2)
minimize: h/2*sum(near[i, j] + far[i, j] for i in 1..n for j in 1..n)
