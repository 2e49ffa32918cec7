# Where looking ahead pays: a tag whose battery allows 4 position fixes in any 20 steps.
# Greedy takes them at once and then drifts blind; lookahead spreads them.
#   batchsched compare config/battery_tag.yaml --methods greedy,lookahead
format: 1
dynamics: {type: constant_velocity, dimensions: 2, noise_density: 0.5}
prior: {mean: [0, 0, 1, 0], covariance: [1, 1, 0.25, 0.25]}
sensors:
  - {name: gnss, type: linear, C: [[1, 0, 0, 0], [0, 1, 0, 0]], R: 0.04, cost: 1}
  - {name: beacon, type: linear, C: [[1, 0, 0, 0], [0, 1, 0, 0]], R: 1.0, cost: 0.5}
horizon: {steps: 20, period: 0.2}
budget: 1
energy_limit: 4
