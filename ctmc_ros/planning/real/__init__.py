"""Tours at real costs: each stop's pose, partial charges, and a forecast. Start at `plan`."""
