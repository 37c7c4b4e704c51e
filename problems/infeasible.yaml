# A carton cannot hold a litre with 500 cm² of board: even a cube needs 600. The solver says so,
# and names the constraints in conflict. `--set board=650` makes it feasible.
#
# Status: infeasible
name: too little board
parameters:
  board: 500
variables:
  width: {start: 7, lower: 1}
  depth: {start: 7, lower: 1}
  height: {start: 20, lower: 1}
minimize: height
constraints:
  volume: width*depth*height >= 1000
  surface: 2*(width*depth + depth*height + height*width) <= board
  shelf: depth <= 25
