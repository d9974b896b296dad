# An entry of a mission file's `optimize`. Give one of the first three.

string when       # a Boolean formula
string each       # a label or an action: one condition for each of its places
bool each_vertex  # one condition for each vertex
int64 weight 1
