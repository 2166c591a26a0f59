"""Monte Carlo witnesses, which share no inference code with `exact`. Private."""
