# What a plan makes of a one-off job. Times are ticks, and -1 where there is none or it is not known.

string DONE=done        # in time, by this plan or before it took over
string LATE=late        # after it is due
string REFUSED=refused  # it could not be promised, and is left undone
string FAILED=failed    # its robot has left the team with the load

string job
string robot  # empty if none of this plan's routes serves it
int64 release
int64 begun
int64 done
int64 due
string state
string note   # why it is refused, or where its load is
