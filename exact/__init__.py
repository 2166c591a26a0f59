"""Closed-form posteriors. Private: import `settraj` instead."""
