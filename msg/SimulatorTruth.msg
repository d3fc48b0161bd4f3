# What is really so in a simulation. The robot's own nodes never read it.
std_msgs/Header header
geometry_msgs/Pose pose
bool transmitting
float64 energy_drawn  # J
uint32 collisions     # with the scenario's obstacles
SensorState[] sensors
string[] harmed       # ids of the sensors that were touched or overdriven
