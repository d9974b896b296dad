"""Bounds from a site's work and its batteries, which do without the team's model.

docs/design/site-bounds.md has the arguments.
"""
