"""Changing from one plan to the next on a moving team."""
