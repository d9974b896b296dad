# A job that fleet_node has accepted. Times are seconds on the clock of FleetStatus's `now`, and
# -1 where there is none.

string QUEUED=queued  # its first step has not begun
string ACTIVE=active
string DONE=done
string CANCELLED=cancelled
string FAILED=failed

string name
string state
string robot
string[] steps
uint32 served  # so many of the steps are done

float64 release
float64 due -1.0
bool promised          # `due` will be kept
float64 expected -1.0  # when it will be done, which may move, or when it was
string reason          # why it waits, or how it ended
