"""The practical trajectory MBM01 filter: gated, capped, and ranked by Murty's method."""
