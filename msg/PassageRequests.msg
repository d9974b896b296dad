# All doors and lifts that the fleet holds. It comes on each change, and twice a second.
# What is not listed is released. Silence releases nothing, as a robot may be in the doorway.

Passage[] passages
