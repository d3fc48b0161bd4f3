"""The ROS 2 nodes, one a module. Nothing outside this package imports ROS."""
