# Joint angles that put the tip of a three-link arm on a target, pointing straight down.
# With no objective, any point that meets the constraints will do.
#
# Optimum: 0
name: robot arm
parameters:
  link: [0.5, 0.4, 0.15]
variables:
  joint[k in 1..3]:
    start: [1, -1, 0]
    lower: [0, -2.5, -2]
    upper: [pi, 0, 2]
let:
  heading[k in 1..3]: sum(joint[m] for m in 1..k)
constraints:
  reach: sum(link[k]*cos(heading[k]) for k in 1..3) == 0.6
  lift: sum(link[k]*sin(heading[k]) for k in 1..3) == 0.15
  aim: heading[3] == -pi/2
