"""`Answers`, the quantities that are reported about a posterior, and what comparing them needs."""
