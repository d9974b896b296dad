# A straight line that some robot may drive along, from `source` to `target`.

string source
string target
geometry_msgs/Point source_position
geometry_msgs/Point target_position
bool both_ways

string source_level  # where the map has storeys
string target_level
