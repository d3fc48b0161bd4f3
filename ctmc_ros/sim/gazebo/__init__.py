"""A scenario as a Gazebo world."""
