"""What solvers share: one graph, its conflicts, the robots' automata and distances on demand."""
