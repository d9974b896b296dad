"""The searches that enumerate the team's states, and so can prove a plan optimal."""
