"""The command `settraj simulate`."""

from typing import Annotated

import settraj
from settraj.cli import options
from settraj.cli.console import print_json, say
from settraj.cli.flags import OTHER, flag
from settraj.cli.options import OUTPUT


def command(
    scenario: options.ScenarioPath,
    steps: Annotated[int, flag("--steps K", OTHER, "The number of steps to draw.", min=1)],
    out: Annotated[
        str, flag("--out STEM", OUTPUT, "Write STEM.scenario.json and STEM.truth.json.")
    ],
    seed: options.Seed = 0,
    force: options.Force = False,
    scans: options.Scans = None,
    as_json: options.Json = False,
) -> None:
    """Draw trajectories and measurements from a scenario's model."""
    simulation = settraj.simulate(options.load_scenario(scenario, scans), steps, seed)
    scenario_path, truth_path = simulation.write(out, overwrite=force)
    if as_json:
        print_json({"scenario": str(scenario_path), "truth": str(truth_path)})
    else:
        measurements = sum(simulation.scenario.scan_sizes)
        say(f"Wrote {scenario_path}: {steps} steps, {measurements} measurements")
        say(f"Wrote {truth_path}: {len(simulation.truth)} trajectories")
