"""Local search that makes a verified plan look sensible, at no higher cost."""
