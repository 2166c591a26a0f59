"""Checks, verdicts, case generation and reports. Private: import `settraj` instead."""
