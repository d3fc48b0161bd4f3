string car
Stop[] stops           # empty if it stays at its depot
float64 travel_energy  # J
float64 charge_energy  # J
nav_msgs/Path path     # from its depot through every stop and back
