# One robot's arrivals: `prefix` once (it may be empty), then `suffix` again and again, the
# plan's `period` later each time. The first arrival is the robot's start, at tick 0.

string name
float64 speed  # m/s
Stop[] prefix
Stop[] suffix

float64 radius  # metres

# Only where the plan `begins` in mid-mission: the stop that the robot left for its first arrival,
# which then is at or after `begins`. A robot that is on that vertex already has the two equal.
Stop origin

SpeedLimit[] speed_limits  # of the lanes that leave the vertices of its route

bool whole_nodes  # It is a VDA 5050 vehicle: each drive is released all at once, and for good.
