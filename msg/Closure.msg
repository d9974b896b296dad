# An entry of a mission file's `closed`. Give a vertex, or `between`, or a source and a target.

string vertex     # or a label, or a lift
string[] between  # two vertices: the lanes in both directions
string source     # with `target`: the lane in that direction
string target

string[] robots  # it is closed to these alone; empty: to all
