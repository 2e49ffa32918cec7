"""What every node is built on: its process, parameters, QoS and lifecycle."""
