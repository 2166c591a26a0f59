"""Each statement of the paper, checked by computing its two sides by different derivations."""
