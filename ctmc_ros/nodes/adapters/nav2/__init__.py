"""Driving with Nav2. `drive` makes the decisions without ROS, and `link` carries them out."""
