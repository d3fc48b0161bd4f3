"""Between ROS and the core: the planner's goals, and the mission's protocols and topics.

The node's thread feeds the protocols, and the mission's thread calls them.
"""
