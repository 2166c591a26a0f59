"""Each statement of the paper, checked by computing its two sides by different derivations.

`statements` lists them all. Each is a function in one of the other modules, which takes the code
under test and some scenarios, both from `subject`, and yields pairs of numbers that must agree.
"""
