"""The ways of attacking a mission that the portfolio combines. Each module has a `STRATEGY`."""
