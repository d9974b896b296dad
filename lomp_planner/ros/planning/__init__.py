"""The planner node's requests, and the worker processes that answer them."""
