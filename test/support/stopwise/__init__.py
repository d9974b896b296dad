"""A verifier that spells out every stop and compares every pair of robots, as an oracle."""
