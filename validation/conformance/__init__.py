"""Judging other people's trackers: one set of answers, or a program on many cases."""
