"""Long runs, to a stated accuracy. Start at `refining`; one pass of the filter is `filtering`."""
