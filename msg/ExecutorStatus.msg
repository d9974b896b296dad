# What the executor is doing, and how well the team keeps to its plan. It is published twice a
# second, and when the state changes. /diagnostics has the same: an error while the team is held or
# a deadline is missed, and a warning while the team is overdue or there is a refusal or a warning.

string IDLE=idle          # no plan
string STARTING=starting  # a plan waits for the clock to run, or for its robots to be at its start
string RUNNING=running
string HOLDING=holding    # the team cannot go on, and `message` says why
string PAUSED=paused
string STOPPED=stopped
string DONE=done          # the work has ended, and every robot rests; a change may give it more

std_msgs/Header header
string state
string message   # the state in words
string refusal   # why the latest plan is not running; empty if it is
string warning   # what else someone should know about this run
string plan_id
string run
string pace      # clock, feedback or loose

uint64 events         # how many have counted
float64 lateness      # seconds behind the plan
string[] waiting_for  # robots that are overdue for the next event, or not yet at the start
string[] held         # robots that may not yet go all the way to their vertex
string[] silent       # robots whose odometry has stopped

# Seconds between two events that satisfy `optimize`, in the repeating part of the plan.
float64 planned_gap   # the longest in the plan: its cost
float64 measured_gap  # the longest so far; 0 before the first

# With several objectives the two above are the largest weight times gap. These are unweighted.
string[] objectives
float64[] planned_gaps
float64[] measured_gaps

string[] deadlines_at_risk  # not yet due, but the team is too late to keep them
string[] deadlines_missed   # overdue now, or met too late the last time
uint64 misses               # how often a deadline has been missed in this run

string[] stuck   # robots that may move and do not, or that have given up
string[] out     # robots that have been taken out, and are still on the floor
string handover  # the `id` of the Handover that is under way, if any
