"""The density of one target, and its steps: birth, survival, a miss, a detection and merging."""
