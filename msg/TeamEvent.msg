# One letter of the team word: arrivals that count at this instant, together.

std_msgs/Header header  # when it counted
string run
uint64 index            # 0 for the start, then 1, 2, ... A restarted executor repeats the last one
int64 t                 # ticks from the start of the plan, as planned
float64 lateness        # seconds behind the plan
bool satisfies_optimize
Visit[] visits

string[] objectives  # the `text` of each that it meets; `satisfies_optimize` says there is one
string[] deadlines   # likewise
string plan_id       # `run` and `index` go on when a plan takes over from another; this changes
