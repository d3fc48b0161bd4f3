"""The ROS side of `ctmc demo` and `ctmc doctor`."""
