"""`audit`: judging a filter's own run, each stage from the filter's own density before it.

`auditing` is the way in, and `running` walks through the log. `judging` judges one stage under
given `conventions`: `stage` works out the right density and compares its Gaussians and Bernoullis,
and `hypotheses` does the same for global hypotheses. `flags` says what a filter may do, `search`
finds the conventions that it follows, and `habits` guesses flags that were not given. `notes`
words the report, and `scene` keeps what its plot needs.

These words recur:

- The *right* density is what the exact step makes of the filter's density before the stage. The
  filter's *own* is the one that it logged. Of two weights, the right one is *due*, and the logged
  one is *held*.
- A difference counts by the weight that it *moves*, as `validation.judging.mixtures` defines that.
- Bernoullis that are equal to within the tolerance are of one *kind*, which is a number.
- A *habit* is an approximation that has a flag, other than the gate and the merging.
"""
