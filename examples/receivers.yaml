# A vehicle that is to be known within 0.5 m, by a precise receiver or a spare one.
format: 1
dynamics: {type: constant_velocity, dimensions: 2, noise_density: 0.5}
prior: {covariance: 1}
sensors:
  - {name: rtk, type: direct, states: [x, y], sigma: 0.05}
  - {name: spare, type: direct, states: [x, y], sigma: 0.3, cost: 2}
horizon: {steps: 10, period: 0.2}
budget: 1
max_sigma: {x: 0.5, y: 0.5}
