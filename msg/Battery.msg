# A robot's `battery`, as in a mission file.

float64 lasts      # seconds of driving and work; 0: the robot has no battery
float64 level 1.0  # the share of that with which it starts
float64 idle 1.0   # the share of a second that a second of waiting uses
