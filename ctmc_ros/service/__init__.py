"""Keeping a network alive over many periods. Start at `schedule`, then `dispatcher`."""
