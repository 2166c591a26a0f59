"""The paper's trajectory MBM01 recursion, with every global hypothesis listed."""
