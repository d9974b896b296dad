# One robot of a FleetStatus.

string name
string activity  # idle, driving, working, charging, waiting, paused, stuck, silent, out or gone
bool has_position
geometry_msgs/Point position
string level
string vertex   # it is on this one, or bound for it
string[] route  # and then for these
string action
string job
float64 battery -1.0  # from 0 to 1, measured or else reckoned; -1 without a battery
string waits_for      # the robot that it stands for
string reason         # why it stands
float64 late          # seconds behind the plan
