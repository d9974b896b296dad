# One robot's part in a TeamEvent.

string robot
string vertex
string[] labels
uint64 sequence  # that of the Waypoint
string action    # the work that has just ended, if any
string job       # the job of which it has just served a step, if any
