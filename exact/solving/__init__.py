"""The entry points `solve` and `exact_posterior`, and their `choice` of an exact engine.

`stepping` is the entry point `FilterState`, which runs a filter one scan at a time.
"""
