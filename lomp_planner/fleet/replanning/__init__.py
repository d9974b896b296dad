"""Changing the plan of a moving team: closures, robots that come and go, and new missions."""
