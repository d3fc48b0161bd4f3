# The navigator's heartbeat while it moves the car, and how to stop the car if the heartbeat ceases.
# The transmitter node listens, and brakes. Names are fully resolved.

bool driving              # false once the car is stopped, after which anyone may steer it
string[] velocity_topics  # each gets zero velocity
bool stamped              # those topics take TwistStamped, not Twist
string[] cancel_services  # of the actions that may move the car, whose goals are all cancelled
