# A target circles in a 40 m field, watched by unlike sensors. Two of the six may be on.
format: 1
state: [x, y, vx, vy]
dynamics:
  # Random pushes, and a weak spring that keeps the target in the field however long it runs.
  type: continuous
  A: [[0, 0, 1, 0],
      [0, 0, 0, 1],
      [-0.16, 0, -0.03, 0],
      [0, -0.16, 0, -0.03]]
  F: [[0, 0], [0, 0], [1, 0], [0, 1]]  # the pushes are accelerations
  Q: 0.5                               # m²/s³ on each axis
prior:
  mean: [10, 0, 0, 4]
  covariance: [1, 1, 0.5, 0.5]  # a list is the diagonal
sensors:
  # Coarse, but sees both coordinates anywhere.
  - {name: gps, type: linear, C: [[1, 0, 0, 0], [0, 1, 0, 0]], R: 2.0, outages: [[4, 8]]}
  # Precise along one line each, within 22 m.
  - {name: uwb_west, type: range, position: [-16, -8], sigma: 0.15, max_range: 22}
  - {name: uwb_east, type: range, position: [16, -8], sigma: 0.15, max_range: 22}
  - {name: uwb_north, type: range, position: [0, 17], sigma: 0.15, max_range: 22, outages: [[3, 5]]}
  # Precise across the line of sight. A camera looks along its x axis, turned by roll, pitch, yaw.
  - {name: cam_south, type: bearing, position: [0, -20], rpy: [0, 0, 1.57], sigma: 0.01,
     field_of_view: 1.0, max_range: 35}
  - {name: cam_east, type: bearing, position: [20, 6], rpy: [0, 0, 3.14], sigma: 0.01,
     field_of_view: 1.0, max_range: 35}
horizon: {steps: 15, period: 0.1}
budget: 2
