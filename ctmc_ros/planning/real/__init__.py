"""Tours at real costs: the pose of each stop, part charges, and a forecast."""
