"""Thin rclpy shells. This is the only subpackage that imports ROS."""
