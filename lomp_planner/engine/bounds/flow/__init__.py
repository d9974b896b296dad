"""A bound from how often each step can be taken in the long run: a linear program and its dual."""
