# At most `capacity` robots may be on steps that begin or end on one of `vertices`.

string name
string[] vertices
uint32 capacity 1
geometry_msgs/Point[] positions  # of those vertices that have one, for drawing

# Lanes that belong to the zone as well, each one way: from lane_sources[i] to lane_targets[i].
string[] lane_sources
string[] lane_targets
