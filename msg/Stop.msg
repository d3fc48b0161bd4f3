string sensor_id
geometry_msgs/PoseStamped pose  # where the car stands while it charges
float64 dwell_time              # s with the transmitter on
float64 charge_energy           # J that the stop takes from the budget
float64 energy                  # J that the sensor holds when the car leaves
