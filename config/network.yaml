# Eight battery-powered stations measure the temperature of a valley, and the batteries must last.
# A reading costs 1. Time is sped up, so that a step of 0.5 s stands for an hour.
format: 1
sites: # km
  {quay: [0, 0], mill: [2, 1], church: [3, 3], farm: [6, 1],
   bridge: [5, 4], forest: [1, 6], quarry: [8, 5], ridge: [5, 8]}
dynamics: {type: field, mean: 12, sigma: 3, length_scale: 5, time_constant: 20}
sensors:
  - &station {name: quay, type: direct, states: [quay], sigma: 0.3, cost: 1, battery: 150}
  - {<<: *station, name: mill, states: [mill]}
  - {<<: *station, name: church, states: [church], battery: 300}
  - {<<: *station, name: farm, states: [farm]}
  - {<<: *station, name: bridge, states: [bridge]}
  - {<<: *station, name: forest, states: [forest]}
  - {<<: *station, name: quarry, states: [quarry]}
  - {<<: *station, name: ridge, states: [ridge], battery: 50} # remote, and hard to recharge
lifetime: 600 # s: 50 days of such hours
horizon: {steps: 12, period: 0.5}
budget: 2
objective: filter_mse
