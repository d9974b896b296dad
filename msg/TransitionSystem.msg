# One robot as a weighted transition system: an entry of a mission file's `robots`, with its map.

string name
string start
float64 speed 1.0  # m/s
Vertex[] vertices  # an edge may name a vertex that is not listed
Edge[] edges
string[] wait      # vertices or labels where the robot may stay, one tick at a time

float64 radius        # metres
float64 acceleration  # m/s²; 0: not allowed for
float64 turn_rate     # as in a mission file; 0: not allowed for
bool reverses

Battery battery
