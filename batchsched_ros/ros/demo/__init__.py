"""The ROS side of the simulated robot, the simulator and the demo."""
