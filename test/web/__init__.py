"""A package, so that the fleet of these tests stops when they end."""
