# A place on a map.

string name
string[] labels
bool has_position
geometry_msgs/Point position  # metres; z is not used

# Only in a plan's `sites`.
string level      # its storey, where the map has storeys
string[] actions  # the work that some robot can do there
