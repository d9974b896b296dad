# What fleet_node is doing.

std_msgs/Header header
float64 now   # seconds on the site's clock, which began at 0 and goes on through restarts
string state  # starting, running, planning, paused or halted

RobotStatus[] robots
JobStatus[] jobs  # those that have not ended
TaktStatus[] takts
string[] alerts   # what an operator should know, while it lasts
Closure[] closed
