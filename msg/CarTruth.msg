# What is really so of one simulated car.
string id
geometry_msgs/Pose pose
bool transmitting
float64 energy_drawn  # J
uint32 collisions     # with obstacles, sensors and other cars
