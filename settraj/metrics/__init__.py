"""Distances between sets of targets, and between sets of trajectories."""
