"""Reading measurements or states from tables and arrays, as people and other programs save them.

A file first becomes a `table.Table`: text through `delimited`, and NumPy's or MATLAB's files
through `arrays`. Then `columns` decides by their `names` what each column holds, and `clock` turns
times into steps. `detections` gives measurements, and `states` gives trajectories, which `matching`
lines up for scoring. Where a file can be read in two ways, the user's `layout.TableLayout` decides.
"""
