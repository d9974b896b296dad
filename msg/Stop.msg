# A planned arrival. Two in a row at one vertex mean that the robot waits there.

string vertex
int64 t  # ticks from the start of the plan
bool has_position
geometry_msgs/Point position  # metres
string[] labels               # the map's labels of the vertex and the robot's own

string action    # the work that ends with this arrival; empty for a drive or a wait
string level     # the vertex's storey, where the map has storeys
uint32[] orders  # those of the plan's `orders` that this arrival takes part in

string job  # the job of which it serves a step, if any

# Only in a long plan with jobs or batteries: this stop ends a wait, and so many arrivals just before
# it are not listed. Each is like this one, a tick after the one before, and has a `sequence` too.
uint64 unlisted
