# The step that a robot finishes first under a new plan. Times are ticks.

string robot
string source
int64 departed
string vertex
int64 t
string action
