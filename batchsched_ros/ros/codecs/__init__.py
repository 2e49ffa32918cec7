"""ROS messages to and from plain objects."""
