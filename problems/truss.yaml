# The lightest pair of steel tubes that carries a load at their apex, like the legs of an A.
# A low truss has short tubes but large forces; a thin tube is light but buckles.
# Lengths are in mm, forces in N, stresses in MPa and the mass in kg.
#
# Optimum: 13.907794
name: two-bar truss
parameters:
  load: 150000
  span: 2400
  strength: 235
  stiffness: 210000
  density: 7.85e-6
variables:
  height: {start: 2000, lower: 300, upper: 3000}
  diameter: {start: 100, lower: 10, upper: 200}
  wall: {start: 6, lower: 4}
let:
  length: sqrt(height^2 + (span/2)^2)
  area: pi*diameter*wall
  stress: load*length/(2*height*area)
  euler_stress: pi^2*stiffness*(diameter^2 + wall^2)/(8*length^2)
minimize: 2*density*area*length
constraints:
  yielding: stress <= strength
  buckling: euler_stress/stress >= 1.5
