"""The two experiments of the paper."""
