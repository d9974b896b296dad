"""Bounds for missions with several goals. They ignore conflicts and the team's rules."""
