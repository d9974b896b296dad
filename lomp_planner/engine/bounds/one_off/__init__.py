"""Bounds on the ``finish`` of a mission with one-off jobs, from travel times alone."""
