# An entry of a mission file's `closed`. Give a vertex, or `between`, or a source and a target.

string vertex
string[] between  # two vertices: the lanes in both directions
string source     # with `target`: the lane in that direction
string target
