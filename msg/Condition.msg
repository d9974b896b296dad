# An objective or a deadline of a plan. Whole numbers are ticks.

string text
string site  # the vertex, for a condition that comes from `each`

int64 weight 1     # of an objective
int64 longest_gap  # in the repeating part of the plan
int64 every        # of a deadline: once it holds at t, it is next due at max(t + every, first)
int64 first        # of a deadline: when it is first due

# When it holds: at those of `prefix` once, then at those of `suffix` in every period.
int64[] prefix
int64[] suffix
