# Parameters to start from; docs/scheduler.md and docs/nodes.md have them all. Launch arguments win.
/**:
  ros__parameters:
    method: greedy          # lookahead, timetable, exact, round_robin, random, all
    lead_time: 0.05         # s by which an activation precedes its measurement time
    # What the sensors are told when the scheduler stops: disable, enable or keep. On a robot use
    # enable, so that it then wastes energy and does not go blind.
    idle_state: disable

    # These replace what the model says.
    # objective: filter_mse # or log_det, mse
    # weights: ["x=1", "y=1"]
    # max_sigma: ["x=0.4", "y=0.4"]
    # budget: 1

    # How each driver is switched; see docs/drivers.md. Never switch a collision sensor.
    # switches:
    #   gnss:
    #     run_on: [uhubctl, -l, "1-1", -p, "2", -a, "on"]
    #     run_off: [uhubctl, -l, "1-1", -p, "2", -a, "off"]
    #   radar: {topic: /relay}
    #   webcam: {service: /set_capture}
    #   depth: {node: /camera/camera, parameter: enable_depth}
    # diagnostic_sources: ["gnss=gnss_driver: Fix"]

    # publish_tf: true      # the tracker's transform

# A driver with no switch gets a gate, which the launch files start under the name given here.
# /**/gnss_gate:
#   ros__parameters: {sensor: gnss, input_topic: /fix, output_topic: /fix_gated, open_after: 3.0}
