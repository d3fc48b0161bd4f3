"""Where the car can go: maps, paths, the poses for charging, and what they cost."""
