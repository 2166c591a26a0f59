"""Long studies of what a verdict is worth. Each returns tables, and runs as a campaign."""
