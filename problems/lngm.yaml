# A step that only the local non-global minimizer (LNGM) finds.
#
# Along x the objective has two wells, and the wall shuts off the deeper one, on the left. At the
# start, the model's global minimizer over the trust region lies behind the wall. The best step
# is not along the wall but away from it, to the model's other local minimizer: the log's first
# row says `lngm`. The optimum is x = 2, y = 0.
#
# Optimum: -3.2
name: two wells and a wall
variables: {x: 0, y: 0}
minimize: x^4/4 - 2.1*x^2 + 0.4*x + y^2 + 0.4
constraints:
  wall: x + 0.2*y >= -0.1
