# Work that takes time: an entry of a mission file's `actions`.

string name
string[] at      # labels or vertices
float64 time     # seconds
string[] robots  # empty: all

float64 charges  # seconds that it gives back to a battery at its end; 0: it does not charge
