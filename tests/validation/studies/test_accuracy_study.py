import settraj as st
from exact.truncated.merged import refining
from validation.studies import accuracy


def test_the_stated_accuracy_holds_on_every_family():
    """Ten scenarios are too few for the claim about the median, which the full study judges."""
    study = accuracy.accuracy(10, 0, st.Campaign(workers=1))
    (rows,) = study.to_dict()["tables"].values()
    covered, _, bounded = study.checks
    assert covered.verdict == bounded.verdict == "pass"
    assert len(rows) == len(accuracy.FAMILIES) + 1
    assert rows[-1]["merged or thinned"] > 5


def test_an_overconfident_estimate_fails_the_study(monkeypatch):
    honest = refining.truncation_error
    monkeypatch.setattr(refining, "truncation_error", lambda *arguments: honest(*arguments) / 100)
    assert accuracy.accuracy(2, 1, st.Campaign(workers=1)).checks[0].verdict == "fail"
