# What is really so in a simulation. The robot's own nodes never read it.
std_msgs/Header header
geometry_msgs/Pose pose  # of the first car
bool transmitting        # any car
float64 energy_drawn     # J, by all cars
uint32 collisions        # of all cars
SensorState[] sensors
string[] harmed          # ids of the sensors that were touched or overdriven
CarTruth[] cars
