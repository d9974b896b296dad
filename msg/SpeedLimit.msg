# The most that the map allows a robot on one lane, in one direction.

string source
string target
float64 speed  # m/s
