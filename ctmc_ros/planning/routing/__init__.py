"""The routing kernel that the tour planner, the real-cost planner and the scheduler share."""
