# Fit a damped wave to n samples: few variables, and functions that are costly to evaluate.
parameters: {n: 100}
variables: {size: 1, decay: 1, pitch: 5.5, phase: 0, level: 0}
minimize: >
  sum((level + size*exp(-decay*i/n)*sin(pitch*i/n + phase)
       - 0.3 - 2*exp(-1.5*i/n)*sin(6*i/n + 0.4) - 0.01*sin(i^2))^2 for i in 1..n)
