"""The paper's general recursion, for any multitarget likelihood, on finite models."""
