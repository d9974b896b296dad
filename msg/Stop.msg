# A planned arrival. Two in a row at one vertex mean that the robot waits there.

string vertex
int64 t  # ticks from the start of the plan
bool has_position
geometry_msgs/Point position  # metres
string[] labels               # the map's labels of the vertex and the robot's own

string action    # the work that ends with this arrival; empty for a drive or a wait
string level     # the vertex's storey, where the map has storeys
uint32[] orders  # those of the plan's `orders` that this arrival takes part in
