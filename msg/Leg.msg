# A drive that follows a Waypoint, from the vertex before it. The fields mean what they do there.

uint64 sequence
string vertex
builtin_interfaces/Time due
geometry_msgs/Point position  # the vertex

float64 progress  # 0: not released, and only a hint of where the robot turns next
geometry_msgs/Point target

float64 tolerance
float64 speed_limit
