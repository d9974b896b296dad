"""A plan among real robots, which fail, in a process that may be restarted."""
