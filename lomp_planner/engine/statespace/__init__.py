"""Explicit graphs of states, and the cycles in them."""
