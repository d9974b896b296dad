"""The problem multiplied out, graph times automata, for the solvers that go tick by tick."""
