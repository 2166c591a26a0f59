"""`audit`: judging a filter's own run, each stage from the filter's own density before it.

`auditing` is the way in, and `running` walks through the log. `judging` judges one stage under
given `conventions`: `stage` works out the right density and compares its Gaussians and Bernoullis,
and `hypotheses` does the same for global hypotheses. `flags` says what a filter may do, `search`
finds the conventions that it follows, and `habits` guesses flags that were not given.
"""
