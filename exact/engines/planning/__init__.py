"""Counting hypotheses and costing exact work, before any of it is done."""
