"""Sums over associations, belief propagation and ranked assignment, on matrices of weights."""
