"""Starts the nodes: through ROS launch, or with `processes` where launch is not installed."""
