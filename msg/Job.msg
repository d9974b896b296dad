# Steps that one robot serves in order: an entry of a mission file's `jobs`.

string name
Step[] steps
bool repeat      # it is done as often as the planner chooses
string[] robots  # empty: all

# Only without `repeat`. Seconds from the start of the first plan.
float64 release
float64 due -1.0  # -1: it has none
uint32 weight 1   # its service time counts this many times
