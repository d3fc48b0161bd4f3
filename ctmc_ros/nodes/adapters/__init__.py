"""Adapters between ROS and the core: the planner's goals, the mission's protocols and topics.

Their callbacks run on the node's executor, and the mission's thread calls their methods.
"""
