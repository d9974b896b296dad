# An entry of a mission file's `deadlines`. Give one of the first three, as in an Objective.

string when
string each
bool each_vertex

float64 every       # seconds
float64 first -1.0  # seconds; -1: the same as `every`
bool each_robot
bool hard           # a best effort never stretches it
