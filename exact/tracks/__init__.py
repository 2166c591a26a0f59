"""Single-trajectory hypotheses: the lemmas, their densities, and what is possible at all.

`table` holds the tracks, and `lemmas` predicts and updates them. `support` says which can have a
weight above zero. `regions` gives each one's probability of lying in a region, through `boxes`.
"""
