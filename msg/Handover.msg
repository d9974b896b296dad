# The point at which a new plan may take over from the running one. The team does not pass it
# until a TeamPlan answers with this `id`, or the handover is called off or times out.

string id       # empty: no handover is under way
string plan_id  # the running plan
int64 at        # the tick at which the new plan begins

bool is_request  # the executor itself asks for a new plan
string reason

Approach[] approaches  # for each robot that stays in the team or comes back to it
Absence[] absent       # every robot that is out of the team from `at` on, and still on the floor

# For each robot of the running plan, the tick before which its arrivals count. That is `at`,
# or later for a robot that has got ahead of the others under pace:=loose.
string[] robots
int64[] counted_before

string context  # what the planner needs in order to answer; the executor only keeps it

Closure[] closed  # floor that the new plan must keep off, though the running one need not
bool is_optional  # as in BeginHandover
