"""The exact recursion, cut down: `merged` for long runs, and `pruned` for `settraj track`."""
