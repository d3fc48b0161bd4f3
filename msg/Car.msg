# A car to plan for. What it leaves out comes from the scenario's car of this id, or else from the shared keys.
float64 FROM_SCENARIO=-9999.0

string id
geometry_msgs/PoseStamped depot  # left as constructed: the scenario's
float64 budget -9999.0           # J
float64 travel_cost -9999.0      # J/m, the paper's alpha
float64 charge_cost -9999.0      # J spent for each J stored, the paper's beta
