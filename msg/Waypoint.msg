# Where one robot is to go now. It is published when the robot is to set out, and again, with the
# same `sequence`, if its hold point moves, on a pause and after one. Within one `run`, one whose
# `revision` is lower than one already seen is out of date.

std_msgs/Header header  # when it was released, and the frame of its positions
string run              # names this execution of a plan
uint64 revision
string robot
uint64 sequence         # the robot's arrivals are numbered for ever; its start is 0

string vertex
string[] labels
builtin_interfaces/Time due
bool has_position           # if false, `pose`, `origin` and `target` mean nothing
geometry_msgs/Pose pose     # the vertex, facing along the lane
geometry_msgs/Point origin  # where the lane starts

# How far the robot may go: to `target`, which lies `progress` of the way from `origin` to `pose`.
# Below 1 that is a hold point, where the robot waits for another to get out of its way.
float64 progress 1.0
geometry_msgs/Point target

bool halt  # stand still at once: the plan is paused or stopped

# Work to do on `vertex`, where the robot stands. Do it once for each `run` and `sequence`.
string action
float64 duration  # seconds that the plan allows for this drive, wait or action
string level      # the vertex's storey, where the map has storeys

# Up to 12 drives that follow, in order. The robot may go on through `vertex` along each that has
# a `progress` above 0. It must be able to stop at the `target` of the last of those.
Leg[] ahead

bool dismissed  # the robot has left the team and the floor; `halt` is set too

string job  # the job of which this arrival, or the end of this action, serves a step

# How near to `vertex` the robot must come, in metres. It is less than the executor's
# `arrival_tolerance` where sites are close together. If the robot is seen to miss a site, it gets
# this waypoint again, with nothing `ahead` of that site.
float64 tolerance
float64 speed_limit  # the most that the map allows on this lane, in m/s; 0 for no limit
