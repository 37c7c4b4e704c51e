# Fit Newton's law of cooling to temperatures in a CSV file, by least squares.
# The readings are made up: the law with 21 °C, 68 °C and 17 minutes, plus noise.
#
# Optimum: 2.78328957
name: cooling cup
parameters:
  t: {file: data/cooling.csv, column: minutes}
  measured: {file: data/cooling.csv, column: temperature}
variables:
  room: 15
  excess: 50
  time_constant: {start: 5, lower: 0.1}
let:
  predicted[k in 1..len(t)]: room + excess*exp(-t[k]/time_constant)
minimize: sum((predicted[k] - measured[k])^2 for k in 1..len(t))
