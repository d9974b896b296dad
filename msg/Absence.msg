# A robot that is out of the team, and the floor that it may be on.

string robot
string reason

string[] route     # it is on the lanes between these vertices, one after the other
string[] vertices  # those of them that it may be on
geometry_msgs/Point[] floor  # the line that its centre is on; empty without positions
string[] levels
float64 radius     # metres
float64 clearance  # metres to keep from its centre where neither robot has a radius
