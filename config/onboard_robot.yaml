# A battery-powered ground robot. Costs are joules per step of 0.1 s.
format: 1
state: [x, y, vx, vy]
dynamics: {type: constant_velocity, dimensions: 2, noise_density: 0.3}
prior: {mean: [0, 0, 0.5, 0], covariance: [1, 1, 0.25, 0.25]}
sensors:
  - name: wheels
    type: linear
    C: [[0, 0, 1, 0], [0, 0, 0, 1]]
    R: 0.09
    cost: 0.05
    always_on: true
  - name: gnss
    type: linear
    C: [[1, 0, 0, 0], [0, 1, 0, 0]]
    R: 0.25
    bias: {sigma: 0.5, time_constant: 30}  # so asking again soon adds little
    cost: 0.1
    outages: [[6, 9]]                      # a known underpass
  - name: lidar
    type: linear
    C: [[1, 0, 0, 0], [0, 1, 0, 0]]
    R: 0.0025
    cost: 0.8
    warm_up: 0.2  # s to spin up, during which it draws power and gives nothing
    min_on: 0.4
  - name: camera
    type: linear
    C: [[1, 0, 0, 0], [0, 1, 0, 0]]
    R: 0.04
    cost: 0.4
    min_interval: 0.3
  - {name: sonar_x, type: linear, C: [[1, 0, 0, 0]], R: 0.09, cost: 0.1}
  - {name: sonar_y, type: linear, C: [[0, 1, 0, 0]], R: 0.09, cost: 0.1}
horizon: {steps: 20, period: 0.1}
budget: 3
cost_limit: 1.0    # in any one step
energy_limit: 7.0  # in any 20 steps in a row
groups:
  - {name: sonars, sensors: [sonar_x, sonar_y], limit: 1}  # they hear each other
robust: true
