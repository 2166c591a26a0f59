"""PHD, CPHD, LMB, PMB, PMBM and their kin. Each takes the exact Bayes step, then a projection.

Read `pmb` first: every filter here holds Bernoullis and a Poisson intensity, and their prediction
and update are written once. `families` and `pmbm` say what each filter keeps of the result.
`catalogue` names the filters, `cost` counts their work beforehand, and `recursion` runs one.
`densities` gives a filter's whole density at each step, in the form that `conversions` makes.

Nothing here knows what a single target's density is, beyond `single_target.density`, or how
associations are summed, which is the work of `association`.
"""
