# The reservation table: the traffic control's answer to each claim, for all cars.
Claim[] claims  # a lost car has one for each place where it may be
float64 turn    # the longest return slot: s in which any car gets home
float64 hold    # the traffic delay: s in which a silent car may go home, so that no new path is granted
uint32 session  # changes when the control restarts
float64 stamp   # s on the control's clock; it rises with each board
float64 drive_for 1000000000.0  # s for which granted paths may be driven, at most
bool starting   # a new control has yet to hear a car, so the board is incomplete
