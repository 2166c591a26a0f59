"""The command `settraj theory`."""

import settraj
from settraj.cli import options
from settraj.cli.console import print_table, progress_bars
from settraj.cli.verdicts import conclude, write_page


def command(
    seed: options.Seed = 0,
    report: options.ReportPath = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Check the paper's theorems, lemmas and examples by computation."""
    options.refuse_overwriting(force, report)
    with progress_bars() as progress:
        result = settraj.theory(seed, progress)
    write_page(result, report, force)
    if not as_json:
        print_table(
            "",
            ("statement", "the two sides", "numbers", "closest call", "verdict"),
            [
                (c.name, c.detail, c.extra["comparisons"], (c.estimate, "vs", c.exact), c.verdict)
                for c in result.checks
            ],
        )
    conclude(result, as_json)
