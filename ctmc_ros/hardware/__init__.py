"""The drivers' logic, without ROS."""
