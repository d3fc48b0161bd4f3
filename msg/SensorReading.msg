# One packet from a sensor. A value that the packet does not give is NaN.
std_msgs/Header header  # when the bridge received it
string sensor_id        # empty if the packet fits no sensor of the scenario
int32 node              # the radio id on the access point, or -1
float64 rssi            # W, as reported
float64 power           # W received, estimated also where the RSSI is out of range
float64 harvested       # J stored since this sensor's previous packet, estimated
float64 residual        # J, from nodes that report what they hold
string car              # of several cars, the one whose beam explains it; otherwise empty
