"""The entry points `solve` and `exact_posterior`, and their `choice` of an exact engine."""
