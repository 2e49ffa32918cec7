# Parameters of the nodes, at their defaults; docs/nodes.md has them all. Launch arguments win.
/**:
  ros__parameters:
    method: greedy          # lookahead, exact, round_robin, random, all
    objective: log_det      # or mse
    # weights: ["x=1", "y=1"]
    lead_time: 0.05         # s by which an activation precedes its measurement time
    steps: 0                # 0, 0.0 and -1 take the model's horizon and budget
    period: 0.0
    budget: -1
    idle_state: disable     # what the sensors are told when the scheduler stops; enable, keep
    availability_timeout: 0.0
    # diagnostic_sources: ["gnss=gnss_driver: Fix"]
    # enable_services: ["lidar=/lidar/set_enabled"]
