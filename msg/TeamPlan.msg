# A team's routes, with all that an executor needs: it never sees the mission file.
# Whole numbers are ticks. Where there are no routes, `robots` is empty.

string OPTIMAL=optimal        # proven: lower_bound equals cost
string FEASIBLE=feasible      # correct, but a limit or a cancel kept it from being proven best
string INFEASIBLE=infeasible  # proven that no plan exists
string UNKNOWN=unknown        # a limit or a cancel ended the search with no plan
string RELAXED=relaxed        # under `best_effort`: jobs are late, or deadlines stretched

std_msgs/Header header  # when the plan was made, and the frame of all its positions
string id               # new for each request that gets routes
string status

float64 tick       # seconds in one tick
int64 cost         # the longest gap between two instants that satisfy `optimize`; see `finish`
int64 lower_bound  # no plan costs less; 0 where none is known
int64 period       # each suffix repeats this much later; 0 without routes
bool avoid_collisions
RobotPlan[] robots

# The instants that satisfy `optimize` (the paper's pi), in rising order: those of `pi_prefix`
# once, then those of `pi_suffix` again and again, `period` later each time.
int64[] pi_prefix
int64[] pi_suffix

# The map, for drawing. Only vertices with a position take part.
Vertex[] sites  # the vertices that have a label
Lane[] lanes

# With several objectives, `cost` is the largest weight times longest gap, and the instants of
# `pi_prefix` and `pi_suffix` are those at which any holds.
Condition[] objectives
Condition[] deadlines
Zone[] zones

string bottleneck             # what sets the lower bound or rules out every plan, where known
string[] bottleneck_vertices

# For pace:=loose. An order is a set of arrivals whose sequence, and whose being simultaneous,
# matters: one for each objective, then each deadline, then each rule that spans robots. These
# are their names. Without any, the executor keeps the order of all arrivals.
string[] orders
string keeps_every_order  # why there are none

# For a plan that goes on from another. Its times are on the clock of the first plan.
int64 begins     # the tick at which it takes over; 0 for a plan from the start
string handover  # the `id` of the Handover that it answers
string context   # what its planner needs in order to go on from it; the executor only keeps it

bool gives_way  # the executor drops this plan if another is under way; `autostart` sets it

float64 allowance  # lanes and actions are planned this much longer than they should take: 0.2 is 20%

float64 stretch  # if relaxed, the factor that is already in each deadline that is not hard; else 0

# The measure of work that ends, if there is one: service_time, makespan or total_time. Without
# objectives, `cost` and `lower_bound` are these same figures.
string finish
int64 finish_cost
int64 finish_lower_bound  # among the plans with the least gap
JobResult[] jobs          # the one-off jobs
