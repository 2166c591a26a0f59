"""Generated test cases: scenarios that are known to expose faults, with their exact answers."""
