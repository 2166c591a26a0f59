import random

from settraj.cli.console import print_table
from settraj.cli.folding import GAP, column_widths, folded, width_of


def test_a_folded_table_fits_and_loses_no_character():
    rng = random.Random(0)
    for _ in range(200):
        row = ["".join(rng.choices("ab  c漢e\u0301", k=rng.randrange(90))) for _ in range(3)]
        room = rng.randrange(12, 120)
        lines = list(folded(row, column_widths([row], room)))
        assert all(width_of(GAP.join(line)) <= room for line in lines)
        for text, parts in zip(row, zip(*lines, strict=True), strict=True):
            assert "".join(parts).replace(" ", "") == text.replace(" ", "")


def test_columns_line_up_and_text_stays_text(capsys):
    print_table("T", ("name", "verdict"), [("漢字[b]\x1b", "pass"), ("a", None)])
    assert capsys.readouterr().out.splitlines() == [
        "T",
        "name          verdict",
        "─" * 21,
        "漢字[b]\\x1b   pass",
        "a",
        "",
    ]
