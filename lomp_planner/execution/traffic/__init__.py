"""Releasing floor to robots, so that no two meet however late they are."""
