# A deadline or an optimised condition of a FleetStatus. Seconds, and -1 where there is none.

string name
bool is_optimised
float64 promise -1.0  # the deadline's interval, or the plan's longest gap
float64 last -1.0     # when it last held
float64 due -1.0
float64 gap           # the last one
float64 longest
uint64 count          # how often it has held
uint64 missed
