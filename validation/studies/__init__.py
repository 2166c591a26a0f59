"""Long studies that measure how reliable settraj's verdicts and approximations are.

Each runs as a campaign and returns tables. `running` lists them by name. The modules `faulty_*`
hold the faults that `planted` puts into settraj itself.
"""
