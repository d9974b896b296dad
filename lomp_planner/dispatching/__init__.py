"""The resident dispatcher, which takes one-off jobs as they come."""
