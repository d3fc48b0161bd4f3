"""Where the car can go: maps, stand-off poses and driving distances."""
