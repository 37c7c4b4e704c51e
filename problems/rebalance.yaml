# Rebalancing a portfolio for the best worst case, with a fee on each trade and a limit on turnover.
# The `min` and the `abs` are reformulated exactly, as `etrsqp check` says. The multiplier of
# `turnover` is what a looser limit would be worth. The figures are made up.
#
# Optimum: 0.01785
name: rebalance
sets:
  assets: [shares, bonds, gold, cash]
  scenarios: [boom, slump, inflation]
parameters:
  held[assets]: {shares: 60%, bonds: 25%, gold: 5%, cash: 10%}
  gain[scenarios, assets]:
    boom: {shares: 18%, bonds: 1%, gold: -6%, cash: 1%}
    slump: {shares: -12%, bonds: 8%, gold: 7%, cash: 1%}
    inflation: {shares: 3%, bonds: -5%, gold: 14%, cash: 1%}
  fee: 0.4%
variables:
  share[a in assets]: {start: "held[a]", lower: 0}
let:
  traded: sum(abs(share[a] - held[a]) for a in assets)
  outcome[s in scenarios]: sum(gain[s, a]*share[a] for a in assets)
maximize: min(outcome[s] for s in scenarios) - fee*traded
constraints:
  budget: sum(share[a] for a in assets) == 1
  turnover: traded <= 70%
