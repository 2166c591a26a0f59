"""Running other people's trackers, and the forms that they read and write."""
