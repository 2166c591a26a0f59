"""PHD, CPHD, LMB, PMB and their kin. Each is the exact Bayes step, then a projection."""
