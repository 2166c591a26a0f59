"""One self-contained HTML page for any report. Every piece of text in it is escaped."""

import base64
import html
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from matplotlib.figure import Figure

from exact.solving.choice import CHEAP_KEYS, is_quick
from exact.solving.solving import exact_posterior
from exact.witnesses.targets.tree import hypothesis_tree
from settraj.base.reading import FilePath
from settraj.base.text import cell, printable
from settraj.files.atomic import write_text
from settraj.files.bundled import bundled_scenario
from settraj.files.documents import format_json
from settraj.files.figures import png
from settraj.files.scenario import scenario_to_dict
from validation.audit.auditing import Audit
from validation.conformance.conformance import Conformance
from validation.grading.result import Grade
from validation.judging.verdicts import Check, Report, combine, versions
from validation.reports import plots
from validation.reports.audit_plots import audit_figures
from validation.reports.grade_plots import grade_figures
from validation.reports.trajectory_plot import trajectory_figures
from validation.theory.statements import TheoryReport
from validation.verify.verification import Run, Verification

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d1d1f; background: #fff; max-width: 70rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem .9rem .2rem 0; border-bottom: 1px solid #eee;
  vertical-align: top; overflow-wrap: break-word }
img { max-width: 100% } figure { margin: 1.5rem 0 } figcaption { font-weight: 600 }
pre { background: #f6f6f6; padding: .8rem } pre, .wide { overflow-x: auto }
summary { cursor: pointer }
.pass { color: #137333 } .fail { color: #b3261e; font-weight: 700 } .inconclusive { color: #8a5a00 }
"""
_MOST_STAGES = 20
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _text(value: object) -> str:
    return html.escape(printable(cell(value)))


def _table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def td(value: object) -> str:
        is_verdict = value in ("pass", "fail", "inconclusive")
        return f'<td class="{value}">{value}</td>' if is_verdict else f"<td>{_text(value)}</td>"

    head = "".join(f"<th>{_text(column)}</th>" for column in columns)
    body = "".join(f"<tr>{''.join(map(td, row))}</tr>\n" for row in rows)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="wide">{table}</div>'


def _checks(checks: Iterable[Check]) -> str:
    """A table of checks, without the columns that none of them has."""
    rows = [
        (
            c.name,
            c.extra.get("against"),
            c.quantity,
            c.exact,
            c.estimate,
            c.interval and f"{c.interval[0]:.6g} to {c.interval[1]:.6g}",
            c.verdict,
            c.detail,
        )
        for c in checks
    ]
    columns = ("check", "against", "quantity", "exact", "estimate", "interval", "verdict", "detail")
    used = [i for i in range(len(columns)) if any(row[i] is not None for row in rows)]
    return _table([columns[i] for i in used], ([row[i] for i in used] for row in rows))


def _figure(caption: str, figure: Figure) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"
    return (
        f'<figure><figcaption>{_text(caption)}</figcaption><img alt="{_text(caption)}" '
        f'src="{source}"></figure>'
    )


def _plots(run: Run) -> Iterator[str]:
    scenario, exact, estimate = run.scenario, run.exact, run.estimate
    yield _figure("Cardinality distributions", plots.plot_cardinalities(exact, estimate.answers))
    yield _figure("Marginals by step", plots.plot_marginals(scenario, exact, estimate.answers))
    if scenario.queries:
        yield _figure(
            "Regions, with their exact probabilities", plots.plot_regions(scenario, exact)
        )
    if is_quick(scenario, "enumerate", CHEAP_KEYS):
        best = exact_posterior(scenario, "enumerate").hypotheses(6, merged=True)
        yield _figure(
            "The best hypotheses, as mean trajectories", plots.plot_hypotheses(scenario, best)
        )
    else:
        yield "<p>The hypotheses are too many to list, so the best are not drawn.</p>"


def _run(run: Run) -> Iterator[str]:
    """The section on one scenario of `verify`."""
    estimate, groups = run.estimate, defaultdict(list)
    verdict = combine(check.verdict for check in run.checks)
    for check in run.checks:
        groups[check.name, check.extra.get("against")].append(check)
    yield f'<h2>{_text(run.scenario.name)}: <span class="{verdict}">{verdict}</span></h2>'
    if run.exact.accuracy is None:  # a long run has no smoothed answers to draw
        yield from _plots(run)
    yield "<h3>Each check's closest call</h3>"
    yield _checks(max(rows, key=lambda row: row.closeness) for rows in groups.values())
    yield (
        f"<details><summary>All {len(run.checks)} comparisons</summary>"
        f"{_checks(run.checks)}</details>"
    )
    yield "<h3>Diagnostics</h3>"
    figures = {
        "sampler": estimate.sampler,
        "draws": estimate.draw_count,
        "replicates": estimate.replicates,
        **estimate.diagnostics,
    }
    yield _table(list(figures), [list(figures.values())])


def _audit(report: Audit) -> Iterator[str]:
    """The figures of an audit, and the first of the stages that did not pass."""
    yield from (_figure(*captioned) for captioned in audit_figures(report))
    if others := [check for check in report.checks if check.verdict != "pass"]:
        count = f": the first {_MOST_STAGES} of {len(others):,}" * (len(others) > _MOST_STAGES)
        yield f"<h2>Stages that did not pass{count}</h2>"
        rows = ((c.step, ", ".join(c.extra["stages"]), c.verdict, c.detail) for c in others)
        yield _table(("step", "stage", "verdict", "detail"), list(rows)[:_MOST_STAGES])


def _outcome(report: Report) -> str:
    """The word in the page's title: the verdict, unless it is a grade that has none."""
    return "grade" if isinstance(report, Grade) and not report.checks else report.verdict


def _body(report: Report) -> Iterator[str]:
    yield f'<h1>settraj: <span class="{_outcome(report)}">{_outcome(report)}</span></h1>'
    yield from (f"<p>{_text(line)}</p>" for line in (report.summary(), *report.notes))
    for first in (each.get("first") for each in (report.about, *report.about.get("causes", ()))):
        yield from (_figure(*captioned) for captioned in trajectory_figures(first))
    if isinstance(report, Verification):
        for run in report.runs:
            yield from _run(run)
    elif isinstance(report, Audit):
        yield from _audit(report)
    elif isinstance(report, Grade):
        for title, columns, rows in report.tables():
            yield f"<h3>{_text(title)}</h3>{_table(columns, rows)}"
        yield from (_figure(*captioned) for captioned in grade_figures(report))
    else:
        if isinstance(report, Conformance) and report.about.get("conditions"):
            yield f"<h3>Robustness</h3>{_table(*report.conditions())}"
        yield _checks(report.checks)
    if isinstance(report, TheoryReport):
        scenario = bundled_scenario("crossing").up_to(2)
        best = exact_posterior(scenario, "enumerate").hypotheses(6)
        tree = plots.plot_tree(hypothesis_tree(scenario))
        leaves = plots.plot_hypotheses(scenario, best)
        yield _figure("The hypothesis tree of two scans of 'crossing'", tree)
        yield _figure("Its best leaves, as mean trajectories", leaves)
    if isinstance(report, Conformance) and report.smallest:
        yield "<h2>The smallest failing scenario</h2>"
        yield f"<pre>{html.escape(format_json(scenario_to_dict(report.smallest)))}</pre>"
    shown = "seed", "tolerance", "false_alarm_budget"
    facts = {key: report.about[key] for key in shown if key in report.about}
    facts |= report.about.get("versions") or versions()
    yield "<h2>Seeds and versions</h2>" + _table(list(facts), [list(facts.values())])


def write_report(report: Report, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a report as one HTML page, with its plots inside it. The page loads nothing else.

    Parameters
    ----------
    report
        The result of `verify`, `theory`, `audit`, `check`, `conform` or `grade`.
    path
        The file to write.
    overwrite
        Whether to replace a file that exists.

    Raises
    ------
    InputError
        If the file cannot be written.

    Examples
    --------
    >>> st.write_report(st.Report((st.Check("evidence", "pass"),)), "report.html")
    """
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>settraj: {_outcome(report)}</title><style>{_STYLE}</style>"
    )
    body = "\n".join(_body(report))
    page = f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
    write_text(path, page, overwrite=overwrite)
