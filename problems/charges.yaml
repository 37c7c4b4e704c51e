# Thomson's problem: place n equal charges on a sphere with the least energy. Six go to the corners
# of an octahedron, where 12 pairs are √2 apart and 3 pairs 2 apart. Every rotation is as good, so
# the optimum is not isolated. Larger n has several local minima: try `--set n=37 --starts 8`.
#
# Optimum: 9.98528137
name: charges on a sphere
parameters:
  n: 6
variables:
  p[i in 1..n, k in 1..3]: sin(i*k + i^2)
let:
  distance[i in 1..n, j in i+1..n]: sqrt(sum((p[i, k] - p[j, k])^2 for k in 1..3))
minimize: sum(1/distance[i, j] for i in 1..n for j in i+1..n)
constraints:
  sphere[i in 1..n]: sum(p[i, k]^2 for k in 1..3) == 1
