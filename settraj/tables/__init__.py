"""Reading measurements or states from tables and arrays, as people and other programs save them.

A file first becomes a `table.Table`: text through `delimited` and `header`, and NumPy's or MATLAB's
files through `arrays`, `variables` and `stacks`. Then `columns` and `names` decide what each column
holds, and `clock` turns times into steps. Last, `detections` and `scans` give measurements, and
`states` gives trajectories. Where a file can be read in two ways, the user's `layout.TableLayout`
decides.
"""
