"""Local search from RC-ratio's tour. Start at `annealing`."""
