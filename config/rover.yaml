# A wheeled robot whose drivers publish standard messages; the `robot` node simulates it.
# It holds 0.2 m, and 0.1 m in a narrow gate, on as little energy as it can. Costs are joules per
# step of 0.25 s.
format: 1
dynamics:
  type: unicycle
  noise_density: [0.02, 0.002, 0.01] # of the speed, the turn rate and the sideways slip
  u: [1.0, 0.25]
  topic: odom                        # nav_msgs/Odometry
prior: {mean: [4, 0, 1.5708], covariance: [0.01, 0.01, 0.0025]}
datum: [48.0, 11.0, 500]
sensors:
  # sensor_msgs/NavSatFix
  - {name: gnss, type: direct, states: [x, y], sigma: 0.4, cost: 0.1, min_interval: 2, topic: fix}
  # geometry_msgs/PoseWithCovarianceStamped, from a scan matcher
  - {name: lidar, type: direct, states: [x, y, yaw], sigma: [0.05, 0.05, 0.02], cost: 1.0,
     topic: lidar/pose}
  # sensor_msgs/Imu
  - {name: compass, type: direct, states: [yaw], sigma: 0.03, cost: 0.03, topic: imu/data}
  # sensor_msgs/Range
  - {name: beacon, type: range, landmark: [-6, 0], sigma: 0.1, max_range: 7, cost: 0.1,
     topic: beacon/range}
  # geometry_msgs/PointStamped: where a tag is in the camera's frame
  - {name: camera, type: range_bearing, landmark: [0, 6], sigma: [0.1, 0.02], field_of_view: 1.6,
     max_range: 9, cost: 0.3, topic: camera/tag}
horizon: {steps: 20, period: 0.25}
budget: 2
max_sigma: {x: 0.2, y: 0.2}
# One lap of the circle that it drives. Live, the robot publishes the way ahead on `plan`.
route: [[4, 0], [3.7, 1.5], [2.8, 2.8], [1.5, 3.7], [0, 4], [-1.5, 3.7], [-2.8, 2.8], [-3.7, 1.5],
        [-4, 0], [-3.7, -1.5], [-2.8, -2.8], [-1.5, -3.7], [0, -4], [1.5, -3.7], [2.8, -2.8],
        [3.7, -1.5], [4, 0]]
zones:
  - {name: gate, center: [-2.8, 2.8], radius: 0.8, max_sigma: {x: 0.1, y: 0.1}}
  # No sky, no radio, and walls too smooth for the scan matcher.
  - {name: tunnel, polygon: [[-0.5, -5], [0.5, -5], [0.5, -3], [-0.5, -3]],
     unavailable: [gnss, beacon, lidar]}
