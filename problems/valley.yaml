# Rosenbrock's curved valley, with a round pond on its floor and a fence before its lowest point.
# With two variables, `--report valley.html` draws the contours and the path of the iterates.
#
# Optimum: 0.0457389387
name: valley
variables:
  x: {start: -1.4, lower: -2, upper: 2}
  y: {start: 1.6, lower: -1, upper: 2.5}
minimize: (1 - x)^2 + 10*(y - x^2)^2
constraints:
  pond: x^2 + (y - 0.3)^2 >= 0.45^2
  fence: x + y <= 1.4
