name: the controller of examples/controller.rs
parameters:
  steps: 50
  sample: 0.04
  first: [0, pi, 0, 0]
  weight: [2, 10, 0.1, 0.1]
  ahead: [0, 0.5, 0.5, 1]
  share: [1, 2, 2, 1]
variables:
  x[k in 0..steps, i in 1..4]:
    start: first[i]
    lower: -2 if k > 0 and i == 1 else -inf
    upper: 2 if k > 0 and i == 1 else inf
  force[k in 0..steps-1]: {lower: -15, upper: 15}
let:
  at[k in 0..steps-1, s in 1..4, i in 1..4]: x[k,i] + (ahead[s]*sample*slope[k,s-1,i] if s > 1 else 0)
  push[k in 0..steps-1, s in 1..4]: >
    (force[k] + 0.3*sin(at[k,s,2])*(0.5*at[k,s,4]^2 - 9.81*cos(at[k,s,2])))/(1 + 0.3*sin(at[k,s,2])^2)
  slope[k in 0..steps-1, s in 1..4, i in 1..4]: >
    at[k,s,i+2] if i <= 2 else push[k,s] if i == 3 else (9.81*sin(at[k,s,2]) - push[k,s]*cos(at[k,s,2]))/0.5
minimize: >
  sum((10 if k == steps else 1)*weight[i]*x[k,i]^2 for k in 0..steps for i in 1..4)
  + sum(0.02*force[k]^2 for k in 0..steps-1)
constraints:
  begin[i in 1..4]: x[0,i] == first[i]
  motion[k in 0..steps-1, i in 1..4]: x[k+1,i] == x[k,i] + sample/6*sum(share[s]*slope[k,s,i] for s in 1..4)
options: {tolerance: 1e-6}
