# One robot's part in a TeamEvent.

string robot
string vertex
string[] labels
uint64 sequence  # that of the Waypoint
string action    # the work that has just ended, if any
