"""Collision-free paths between scheduled visits, with time held as intervals."""
