# The parameters of nav2_gnss.launch.py.
/**/scheduler:
  ros__parameters:
    method: lookahead
    idle_state: enable # a robot whose scheduler has gone should waste energy, not go blind
    switches:
      gnss: # `uhubctl` lists your hubs (-l) and their ports (-p)
        run_on: [uhubctl, -l, "1-1", -p, "2", -a, "on"]
        run_off: [uhubctl, -l, "1-1", -p, "2", -a, "off"]
/**/tracker:
  ros__parameters:
    publish_tf: true # map to odom, for Nav2; so run neither AMCL nor slam_toolbox
    max_delay: 1.2   # s; longer than between two fixes
/**/nmea_navsat_driver:
  ros__parameters:
    baud: 9600
