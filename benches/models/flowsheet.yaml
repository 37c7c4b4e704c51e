# A train of n cooled reactors for A -> B, a flash drum and a recycle, in SI units: as many
# equations as variables, whose sizes run from 1e-3 to 1e7.
parameters:
  n: 20
  volume: 4/n            # m³ each
  cooling: 9000/n        # W/K each
  capacity: 160          # J/(mol K)
  density: 9000          # mol/m³
  release: 2.4e4         # J/mol
  latent: 3.3e4          # J/mol
  pressure: 1.2e5        # Pa
  feed: 12               # mol/s of pure A at 330 K
variables:
  flow: {start: 15, lower: 0}
  share[k in 0..n]: {start: 0.5, lower: 0, upper: 1}
  T[k in 0..n]: {start: 340, lower: 250, upper: 600}
  constant[k in 1..n]: {start: 1e-3, lower: 0}
  rate[k in 1..n]: {start: 1, lower: 0}
  drum: {start: 370, lower: 250, upper: 600}
  saturation[c in 1..2]: {start: 1e5, lower: 0}
  vapour: {start: 5, lower: 0}
  x: {start: 0.3, lower: 0, upper: 1}
  y: {start: 0.6, lower: 0, upper: 1}
  heat: 0
constraints:
  mix: flow == feed + vapour
  mix A: flow*share[0] == feed + vapour*y
  mix heat: flow*capacity*T[0] == feed*capacity*330 + vapour*capacity*drum
  kinetics[k in 1..n]: constant[k] == 2e4*exp(-5900/T[k])
  reaction[k in 1..n]: rate[k] == constant[k]*density*share[k]
  balance[k in 1..n]: flow*(share[k-1] - share[k]) == volume*rate[k]
  energy[k in 1..n]: flow*capacity*(T[k] - T[k-1]) == release*volume*rate[k] - cooling*(T[k] - 325)
  volatility[c in 1..2]: log(saturation[c]/1e5) == latent/8.314*(1/(320 + 35*c) - 1/drum)
  light: y*pressure == x*saturation[1]
  heavy: (1 - y)*pressure == (1 - x)*saturation[2]
  split: flow*share[n] == vapour*y + (flow - vapour)*x
  recycle: vapour == 0.4*flow
  duty: heat == flow*capacity*(drum - T[n]) + vapour*latent
