# A robot's own word that it has got to a waypoint's `target`. Copy all four fields from the
# Waypoint. Before a plan starts, sequence 0 with no `run` says "I stand on `vertex`".
# Repeats do no harm, so send it again about once a second.

string run
uint64 sequence
string vertex
float64 progress 1.0

# For a waypoint with an `action`, `progress` 1 says that the work is done. Less says that it is
# under way, and makes the executor wait for the end however long it takes.

string failure  # not empty: the robot has given up on this waypoint, and why. `progress` is ignored
