# The traffic control's answer to each claim, for all cars.
Claim[] claims  # a car that has been given up has one for each place where it may be
float64 turn    # s in which any car gets home
float64 hold    # s in which a silent car may go home, so that no new leg is granted
