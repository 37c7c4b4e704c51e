# The morning rush on a network of one-way roads, with everyone bound for the docks. Each driver
# takes the quickest route, and a road slows as it fills. That equilibrium minimizes the sum of the
# integrals of the roads' travel times (Beckmann's program), and the multiplier of a junction's
# balance is the time from there to the docks. The data are made up. Try
# `--table flow,minutes,load` and `--table balance.multiplier`.
#
# Optimum: 58161.3165
name: rush hour
sets:
  roads: {file: data/roads.csv, column: [From, To]}
  junctions: {file: data/roads.csv, column: From}
  destination: [Docks]
parameters:
  empty[roads]: {file: data/roads.csv, column: Minutes when empty}
  capacity[roads]: {file: data/roads.csv, column: Capacity}
  setting_out[junctions]: {file: data/trips.csv, column: Cars per hour, missing: 0}
variables:
  flow[roads]: {start: 500, lower: 0}
let:
  time(i, j, cars): empty[i, j]*(1 + 0.15*(cars/capacity[i, j])^4)
  integral(i, j, cars): empty[i, j]*cars*(1 + 0.03*(cars/capacity[i, j])^4)
minimize: sum(integral(i, j, flow[i, j]) for (i, j) in roads)
constraints:
  balance[n in junctions]: >
    sum(flow[i, j] for (i, j) in roads if i == n) - sum(flow[i, j] for (i, j) in roads if j == n)
    == setting_out[n]
report:
  mean trip in minutes: dot(flow, minutes)/sum(setting_out)
  minutes[(i, j) in roads]: time(i, j, flow[i, j])
  load[(i, j) in roads]: flow[i, j]/capacity[i, j]
