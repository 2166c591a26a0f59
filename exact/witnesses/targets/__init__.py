"""Filters on sets of targets. They never hold a trajectory, and use no code that does."""
