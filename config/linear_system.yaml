# The paper's setting: a plain linear system. Heat spreads along a rod of four cells, and one of
# five thermometers is read each second.
format: 1
state: [cell1, cell2, cell3, cell4]
dynamics:
  type: discrete  # x[k+1] = A x[k] + w
  A: [[0.85, 0.10, 0, 0],
      [0.10, 0.78, 0.10, 0],
      [0, 0.10, 0.78, 0.10],
      [0, 0, 0.10, 0.85]]
  Q: [0.2, 0.05, 0.05, 0.1]
prior: {mean: [0, 0, 0, 0], covariance: 1}  # one number is that times the identity
sensors:
  - {name: probe1, type: linear, C: [[1, 0, 0, 0]], R: 0.2}
  - {name: probe2, type: linear, C: [[0, 1, 0, 0]], R: 0.1}
  - {name: probe3, type: linear, C: [[0, 0, 1, 0]], R: 0.1}
  - {name: probe4, type: linear, C: [[0, 0, 0, 1]], R: 0.2}
  - {name: infrared, type: linear, C: [[0.25, 0.25, 0.25, 0.25]], R: 0.05}
horizon: {steps: 8, period: 1.0}
budget: 1
