# Steps that one robot serves in order: an entry of a mission file's `jobs`.

string name
Step[] steps
bool repeat      # it is done as often as the planner chooses
string[] robots  # empty: all
