# Jaynes's die: which probabilities assume the least, given only that throws average 4.5?
# Those of greatest entropy, which form a geometric series.
#
# Optimum: 1.6135811
name: loaded die
variables:
  p[face in 1..6]: {start: 1/6, lower: 0}
maximize: -sum(p[face]*log(p[face]) for face in 1..6)
constraints:
  total: sum(p[face] for face in 1..6) == 1
  average: sum(face*p[face] for face in 1..6) == 4.5
