"""Routes, budget penalties and annealing, which the planners and the scheduler share."""
