# A step of a Job. Give `action`, or `at`, or both.

string action  # a mission file's `do`
string[] at    # labels or vertices
bool counts    # the job is done at this step, and not at its last
