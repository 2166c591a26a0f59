"""The sentences of an audit's report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from validation.audit.conventions import Conventions
from validation.audit.flags import STAGES, Flags
from validation.audit.running import Judged, Run
from validation.audit.stage.findings import Bounds, listed
from validation.audit.stage.pasts import OMITTED, PAST_COV

LOSSES = {
    "gate": "The gate lost {} of the posterior",
    "ranking": "The listed hypotheses lacked {} of the posterior",
    "pruned_hypotheses": "Pruning dropped hypotheses of weight {}",
    "pruned_targets": "Pruning dropped {} expected targets",
}
LEAST_LOSS = 1e-8
"""A loss that never passes this is not reported."""
_UNLOGGED = {
    OMITTED: "The states that are `omitted` were not judged. Those that are logged were, as far as "
    "the density before holds them too.",
    PAST_COV: "The covariances of the states before those of `cov` were not judged. Log `past_cov` "
    "to have them judged.",
}
_HABITS = {
    "window": "a window beyond which states are not updated",
    "new_track": "tracks that open from the heaviest Gaussian of the Poisson part",
    "gate": "a gate",
    "prune": "pruning",
    "prune_existence": "a threshold of its own for existences",
    "prune_hypotheses": "a threshold of its own for hypotheses",
    "cap": "a cap",
    "merge": "merging",
    "truncation": "children that are sampled, and not the best",
    "association_error": "association probabilities that are only approximate",
    "clamp": "existences that are kept away from 0 and 1",
    "recycle": "light Bernoullis that go back into the Poisson part",
    "largest_count": "a largest count",
    "clutter_everywhere": "one clutter density for every measurement, inside the box or not",
}


def where(result: Judged) -> str:
    return f"step {result.step}, in the {listed(result.names, 'or')}"


def sentence_of(result: Judged) -> str | None:
    """What is wrong in a stage, or why it was not judged."""
    if result.fault is None:
        return result.detail
    return result.fault.sentence[0].upper() + result.fault.sentence[1:]


def first_failure(result: Judged) -> dict[str, Any]:
    """The key `first` of the report."""
    assert result.fault is not None
    keys = {key: value for key, value in result.fault._asdict().items() if key != "sentence"}
    stage = {"step": result.step, "stage": result.names[-1], "stages": result.names}
    if "trajectory" in {**result.fault.logged, **result.fault.right}:
        keys["only_past"] = result.fault.is_only_in_past
    return stage | keys | {"message": sentence_of(result)}


def conventions_seen(results: Sequence[Judged], found: Conventions, flags: Flags) -> list[str]:
    """How the filter gates and merges, as far as its stages that passed have shown."""
    passed = [result for result in results if result.verdict == "pass"]
    failed = {name for result in results if result.verdict == "fail" for name in result.names}
    sentences = []
    if flags.gate and "update" not in failed and any("update" in each.names for each in passed):
        sentences.append(found.gate_sentence())
        if 1.01 * flags.gate < found.gate < np.inf:
            sentences.append(f"That is wider than the {flags.gate:g} declared. Is it meant to be?")
    if (
        flags.merge
        and "reduction" not in failed
        and any("reduction" in each.names for each in passed)
    ):
        merged = {part for result in passed for part in result.merged}
        for part, whose, merging in (
            ("mixture", "The intensity's", found.poisson_merging),
            ("bernoullis", "A track's", found.track_merging),
        ):
            if part in merged:
                sentences.append(merging.sentence(whose, found.prune, bool(flags.trajectories)))
                if merging.distance < 0.99 * flags.merge:
                    sentences.append(
                        f"That is nearer than the {flags.merge:g} declared. Is it meant to be?"
                    )
        sentences += ["No merging was seen."] * (not merged)
    if found.unscaled:
        sentences.append("A track's mixture is not scaled back to 1 after pruning, and is used so.")
    return sentences


def losses(results: Sequence[Judged]) -> list[dict[str, Any]]:
    """The key `lost` of the report: for each step, bounds on what each approximation cost."""
    by_step: dict[int, dict[str, Bounds]] = {}
    for result in results:
        own = by_step.setdefault(result.step, {})
        for key, bounds in result.lost.items():
            if key.startswith("pruned") and "reduction" not in result.names and not any(bounds):
                continue  # a reduction that was not judged has no known cost
            before, after = np.array(own.get(key, (0.0, 0.0))), np.array(bounds)
            # Shares of the posterior compound, and expected numbers of targets add.
            low, high = (before + after - before * after * (key != "pruned_targets")).tolist()
            own[key] = low, high
    return [{"step": step, **own} for step, own in by_step.items()]


def loss_notes(lost: Sequence[dict[str, Any]]) -> list[str]:
    """For each approximation that cost anything: its mean and its worst step."""
    notes = []
    for key, sentence in LOSSES.items():
        steps = [each for each in lost if key in each]
        bounds = np.reshape([each[key] for each in steps], (-1, 2))
        if bounds.max(initial=0) > LEAST_LOSS:
            worst = int(np.argmax(bounds[:, 1]))
            notes.append(
                f"{sentence.format(_amount(bounds.mean(axis=0)))} in an average step, and "
                f"{_amount(bounds[worst])} at worst, at step {steps[worst]['step']}."
            )
    return notes


def _amount(bounds: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{bound:.2g}" for bound in bounds))


def coverage_notes(run: Run, results: Sequence[Judged]) -> list[str]:
    """What was not judged, or was judged less sharply than it could be."""
    notes = []
    for detail in dict.fromkeys(r.detail for r in results if r.verdict == "inconclusive"):
        own = [result for result in results if result.detail == detail]
        more = f", and {len(own) - 1} more" * (len(own) > 1)
        notes.append(f"Not judged: {where(own[0])}{more}. {detail}")
    notes = notes[:3]
    if asked := [name for name in run.skip if name not in run.random]:
        notes.append(f"Not judged, as --skip asks: the {listed(asked)}.")
    if run.random:
        notes.append("Not judged, since they are random: the particles' prediction and resampling.")
    if run.given:
        keys, whose = listed([f"`{key}`" for key in sorted(run.given)]), "Gaussians"
        whose = "particles" if run.random else whose
        notes.append(f"Taken as given, and not judged: the {keys} that the {whose} bring.")
    inner = {name for result in results for name in result.names[:-1]}
    if not run.random and (
        missing := [
            key
            for name, key in zip(STAGES, ("`predicted`", "`updated`"), strict=False)
            if name in inner
        ]
    ):
        together = [
            name for name in STAGES if any(name in r.names for r in results if len(r.names) > 1)
        ]
        hidden = ", and to judge what pruning drops" * ("update" in inner)
        notes.append(
            f"The {listed(together)} were judged together. Log {listed(missing)} to tell them "
            f"apart{hidden}."
        )
    notes += [_UNLOGGED[name] for name in sorted(run.unlogged)]
    if any(result.lacks_undetected for result in results):
        notes.append(
            "The Poisson part leaves out trajectories that ended without being detected. That "
            "changes no other weight."
        )
    if run.rounding.is_visible:
        notes.append(
            f"The log is rounded, which widens the tolerance to as much as {run.widest_share:.2g}. "
            "Log 17 digits for a sharper verdict."
        )
    if run.has_unscaled_mixture:
        notes.append(
            "Some Bernoullis' mixture weights do not sum to 1. They were divided by their sum."
        )
    if run.log.cut_short:
        notes.append(run.log.cut_short)
    return notes


def filter_notes(run: Run, is_named: bool) -> list[str]:
    """After a failure: any sign that the log was judged as the wrong filter's."""
    judged = f"The log was judged as --filter {run.filter.name}"
    first = next(iter(run.log))
    if run.filter.family not in ("phd", "cphd") and len(first.final.weight):
        other = "phd" if first.final.cardinality is None else "cphd"
        if not any(len(entry.final.existence) for entry in run.log):
            return [f"{judged}, but has no Bernoullis. For an intensity, give --filter {other}."]
    if is_named or len(first.final.members) > 1:
        return []
    return [f"{judged}, since it names none. For an LMB, JPDA or PMB filter, give its --filter."]


def habits_in_words(declared: Flags, widened: Flags) -> str:
    """What the `widened` flags allow beyond the `declared` ones."""
    added = {name for name, value in widened.to_dict().items() if getattr(declared, name) != value}
    return listed([words for name, words in _HABITS.items() if name in added])


def explanation(declared: Flags, widened: Flags, failure: Judged | None, command: str) -> list[str]:
    """The notes on flags under which the log passes, or is right until a later `failure`."""
    habits = habits_in_words(declared, widened)
    flags = " ".join(widened.words(beyond=declared))
    if failure is None:
        outcome = "With those flags, the whole log is right."
    else:
        outcome = (
            f"With those flags, the log is right until {where(failure)}. {sentence_of(failure)}"
        )
    if widened.association_error != declared.association_error:
        outcome += " A slightly wrong likelihood, clutter intensity or pD would look the same."
    return [
        f"That would be explained by {habits}: {flags}. {outcome}",
        f"If the filter is meant to do that, run: {command}",
    ]


def hidden_fault(failure: Judged) -> str:
    """The warning that goes with a flag which a fault in the association would need as well."""
    return (
        "A fault in the ranking or the association would look the same. If the filter is not meant "
        f"to approximate those, it is wrong at {where(failure)}. {sentence_of(failure)}"
    )
