# The parameters of the rover example: how each of its drivers is switched.
/**/scheduler:
  ros__parameters:
    method: lookahead
    idle_state: enable # a robot whose scheduler has gone should waste energy, not go blind
    switches:
      gnss: {topic: gnss/power} # a relay
      # This lidar only locates the robot. Never schedule one that guards against collisions.
      lidar: {start: lidar/start_motor, stop: lidar/stop_motor}
      compass: {node: compass, parameter: enable_orientation}
      beacon: {lifecycle: beacon}
# The camera's driver has no switch, but it rests while nothing subscribes.
/**/gate:
  ros__parameters:
    sensor: camera
    input_topic: camera/detections
    output_topic: camera/tag
    open_after: 3.0 # s without an activation
