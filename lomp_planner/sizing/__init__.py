"""How many robots are needed: one plan for each team size, on local processes or a cluster."""
