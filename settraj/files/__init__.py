"""Reading and writing settraj's own files: scenarios, answers and trajectories, as JSON."""
