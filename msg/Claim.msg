# One of several cars tells the traffic control its whole state, so any claim may be lost.
# Places are x and y in metres and a yaw in radians, in the map frame.
string car
float64[3] pose
float64 room        # m round its way that are its own
bool out            # on a mission; otherwise it stays where it is
float64 sent        # s on the car's own clock; on a board, that is the answer
float64 unanswered  # s; the control counts on for a car that it no longer hears
uint32[] seen       # the requests on the last board that it has heard
uint32 request      # 0 for none
bool granted
float64[] way       # three numbers for each corner that is left; empty in a request for the beam
int32[] beam        # the sensors that it lights, by their place in the list; below 0, radio ids
float64 busy_for    # s until it expects to leave that stop
float64 offer       # how hard it finds it to break a deadlock; NaN outside one
bool urgent         # waiting is dear, so others should make way where that is cheaper
