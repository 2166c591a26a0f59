"""Exact answers by a sum over subsets of measurements, with no list of hypotheses.

A global hypothesis fills each *slot* with one track or none, and no two tracks share a
measurement. A slot is a label, or under Poisson birth a measurement that a track is first seen
at. The slots are multiplied one by one into a table indexed by the measurements claimed so far,
and a backward pass gives each track's probability. `docs/explanation/exact.md` has the error bound.
"""
