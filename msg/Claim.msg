# A car's reservation. The car tells the traffic control its whole state, so any claim may be lost.
# Places are x and y in metres and a yaw in radians, in the map frame.
# Durations count from `sent`, and on a board from the board's `stamp`.
string car
float64[3] pose
float64 room        # its clearance: m round its path that it reserves
bool out            # on a mission; otherwise it is parked
float64 sent        # s on the car's own clock; a board echoes it as the answer
float64 unanswered  # s; the control counts on for a car that it no longer hears
uint32[] seen       # the requests for paths on the last board that it has heard
uint32 request      # 0 for none
bool granted
float64[] way       # its path: three numbers for each corner that is left; empty in a request for the beam
int32[] beam        # the sensors that it lights, by their place in the list; below 0, radio ids
float64 busy_for    # s until it expects to leave that stop
float64 offer       # its deadlock cost: of yielding, as a share of its spare energy; NaN outside a deadlock
bool urgent         # waiting costs it so much that other cars should yield
uint32 session         # changes when its navigator restarts; 0 takes the claim as new and the link as sound
uint32 table_session   # these two echo the newest board that the car has received
float64 table_stamp
float64 return_time    # s that its return slot must last
float64 can_wait 1000000000.0  # s that it can stand and still get home within its budget
float64 slot_start     # s until the return slot that it holds, or that a board offers
float64 slot_end       # 0 or less for no slot
bool silent            # set on a board, for a car that the control is not in contact with
bool echo_is_answer  # the car has taken the board that it echoes as an answer
