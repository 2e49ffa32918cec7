# A Nav2 robot outdoors, with wheels and a USB GNSS receiver that is powered only when needed.
# Its lidar guards against collisions, so it is not in this model and is never switched.
format: 1
dynamics:
  type: unicycle
  noise_density: [0.05, 0.0005, 0.05] # `batchsched fit` finds yours from a bag
  u: [1.0, 0]
  topic: odom
# It starts at its dock, which is the datum, facing east. Widen this if yours may start elsewhere.
prior: {mean: [0, 0, 0], covariance: [0.25, 0.25, 0.0025]}
datum: [48.0, 11.0, 500]
sensors:
  - name: gnss
    type: direct
    states: [x, y]
    sigma: 2
    topic: fix
    power: 0.25 # W; measure yours
    # From the switch to the first fix, the driver's restart included. The scheduler measures both.
    warm_up: 30
    hot_start: {warm_up: 5, within: 1800} # only for a receiver with a backup battery
horizon: {steps: 20, period: 1.0} # the receiver's own rate
budget: 1
max_sigma: {x: 4, y: 4}
