"""Scenario files: reading, checking and writing them. Start at `reading`."""
