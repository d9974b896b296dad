"""Plans for many sites: a few tours, each with its robots evenly spaced."""
