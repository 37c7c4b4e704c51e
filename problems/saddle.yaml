# The start is a saddle: the gradient is zero there, so a test of first order alone would stop at
# once. The trust-region step follows the negative curvature to one of two minima, x = y = ±1.
#
# Optimum: -2
name: saddle
variables: {x: 0, y: 0}
minimize: x^4 + y^4 - 4*x*y
