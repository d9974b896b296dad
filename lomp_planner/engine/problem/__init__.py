"""What all solvers share: one graph, its conflicts, the rules' automata and distances on demand."""
