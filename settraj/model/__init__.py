"""The problem: trajectories, models, motions, sensors, births, clutter, regions and scenarios."""
