# What the dispatcher knows, each time that it saves. The lists of sensors run in parallel.
std_msgs/Header header
uint32 period                        # counted from 1; 0 while the clock is not known
builtin_interfaces/Time period_end
string phase                         # docked, undocking, touring or docking
string activity                      # in words
builtin_interfaces/Time next_tour    # zero if none is planned
builtin_interfaces/Time idle_until   # nothing is due before this; set only in simulated time
string[] needs                       # what a person should see to
bool allotted                        # this period's allocation has been made
Allocation[] allocation
string[] sensor_ids
float64[] energies  # J held; during a tour, without its charges
float64[] drains    # W
float64[] unspent   # J that tasks have yet to take in this period
# Each car's own phase and activity. Above, the phase is touring while any car's is.
string[] car_ids
string[] car_phases
string[] car_activities
