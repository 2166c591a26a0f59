"""Reading measurements or states from tables and arrays, as people and other programs save them.

A file first becomes a `table.Table`: text through `delimited` and `header`, and NumPy's or MATLAB's
files through `arrays` and `stacks`. Then `columns`, `names` and `boxes` decide what
each column holds, and `clock` turns times into steps. `detections` and `scans` give measurements,
and `states` gives trajectories, which `common_clock` and `matching` line up for scoring. Where a
file can be read in two ways, the user's `layout.TableLayout` decides.
"""
