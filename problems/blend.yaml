# Blend a refinery's stocks into two grades of petrol at the least cost. Octane and sulphur mix by
# volume, and vapour pressure by its power 1.25. A stock gets dearer as its supply runs out. The
# table is as a spreadsheet saved it, with units, currency signs, an empty cell and a note.
# Try `--report blend.html` and `--table volume`.
#
# Optimum: 2521108.78
name: petrol blend
sets:
  stocks: {file: data/stocks.csv, column: Stock}
  grades: [regular, premium]
parameters:
  cost[stocks]: {file: data/stocks.csv, column: Cost}
  supply[stocks]: {file: data/stocks.csv, column: Supply, missing: inf}
  octane[stocks]: {file: data/stocks.csv, column: Octane}
  pressure[stocks]: {file: data/stocks.csv, column: Vapour pressure}
  sulphur[stocks]: {file: data/stocks.csv, column: Sulphur}
  demand[grades]: {regular: 2800, premium: 1200}
  least_octane[grades]: {regular: 91, premium: 95}
  # How fast a price rises with the volume bought. It is 15% higher at the end of the supply.
  slope[s in stocks]: 0 if supply[s] == inf else 15%*cost[s]/supply[s]
variables:
  volume[stocks, grades]: {start: 400, lower: 0}
let:
  used[s in stocks]: sum(volume[s, g] for g in grades)
  share(s, g): volume[s, g]/demand[g]
  vapour[g in grades]: sum(share(s, g)*pressure[s]^1.25 for s in stocks)^0.8
  spending: sum(cost[s]*used[s] + slope[s]*used[s]^2/2 for s in stocks)
minimize: spending
constraints:
  order[g in grades]: sum(volume[s, g] for s in stocks) == demand[g]
  available[s in stocks if supply[s] < inf]: used[s] <= supply[s]
  knock[g in grades]: sum(share(s, g)*octane[s] for s in stocks) >= least_octane[g]
  volatility[g in grades]: vapour[g] <= 60
  clean[g in grades]: sum(share(s, g)*sulphur[s] for s in stocks) <= 10
report:
  cost per m³: spending/sum(demand)
  butane share: used["Butane"]/sum(demand)
  used:
