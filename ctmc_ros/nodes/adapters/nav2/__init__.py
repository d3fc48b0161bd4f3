"""Driving with Nav2. `drive` has the decisions and needs no ROS; `link` carries them out."""
