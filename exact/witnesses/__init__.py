"""Second derivations of the posterior, which share no inference code with the engines."""
