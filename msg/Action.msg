# Work that takes time: an entry of a mission file's `actions`.

string name
string[] at      # labels or vertices
float64 time     # seconds
string[] robots  # empty: all
