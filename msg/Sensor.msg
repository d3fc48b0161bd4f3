# A sensor that may be charged.
string id
geometry_msgs/Point position  # m, in the map frame; z is ignored
float64 capacity              # J
float64 residual              # J held now
bool has_facing               # false: the antenna receives from every side
float64 facing                # rad, the direction in which the antenna points
float64 radius -1.0           # m, of its body; negative: the scenario's for this id, or 0.05
