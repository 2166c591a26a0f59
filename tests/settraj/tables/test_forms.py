import io
import random

import numpy as np
import pytest
import scipy.io

import settraj as st
from tests.support import case

SCENARIO = case("poisson-2d").replace(
    scans=[[[-1.75, 0.5], [1.6, 1000.25]], [], [[0.205, -3.0]], []]
)
CLEAN = "step,x,y\n1,-1.75,0.5\n1,1.6,1000.25\n3,0.205,-3.0\n"
BODY = CLEAN.split("\n", 1)[1]
ROWS = np.loadtxt(io.StringIO(BODY), delimiter=",")

TEXTS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": BODY.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "upper case": " STEP , X,Y \n" + BODY,
    "no header": BODY,
    "title": "Radar run 3, 12 May\n\n" + CLEAN,
    "padded title": "Radar run 3,,\n,,\n" + CLEAN,
    "title, no header": "Radar run\n" + BODY,
    "title over spaces": "Run 3\n" + CLEAN.replace(",", " "),
    "excel separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "savetxt": "# step x y\n" + "".join(f"{k:.18e} {x:.18e} {y:.18e}\n" for k, x, y in ROWS),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "pandas index": ",step,x,y\n"
    + "".join(f"{i},{line}\n" for i, line in enumerate(BODY.splitlines())),
    "pandas index, no names": ",0,1,2\n"
    + "".join(f"{i},{line}\n" for i, line in enumerate(BODY.splitlines())),
    "any order": "3,0.205,-3.0\n1,-1.75,0.5\n1,1.6,1000.25\n",
    "steps as floats": CLEAN.replace("\n1,", "\n1.0,").replace("\n3,", "\n3.0,"),
    "step last": "x,y,step\n-1.75,0.5,1\n1.6,1000.25,1\n0.205,-3,3\n",
    "another column": "step,snr,x,y\n1,9,-1.75,0.5\n1,9,1.6,1000.25\n3,9,0.205,-3\n",
    "remarks": "step,x,y,note\n1,-1.75,0.5,first\n1,1.6,1000.25,\n3,0.205,-3,\n",
    "y first": "step,y,x\n1,0.5,-1.75\n1,1000.25,1.6\n3,-3,0.205\n",
    "a row for an empty scan": CLEAN + "2,,\n",
}


def read(tmp_path, content, name="scans.csv", scenario=SCENARIO, **layout):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return st.read_scans(
        tmp_path / name, scenario.replace(scans=[[]] * scenario.steps), st.TableLayout(**layout)
    )


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def cells(arrays):
    array = np.empty(len(arrays), object)
    for i, item in enumerate(arrays):
        array[i] = item
    return array


@pytest.mark.parametrize("form", TEXTS)
def test_each_text_form_gives_the_clean_scenario(form, tmp_path):
    assert read(tmp_path, TEXTS[form]) == SCENARIO


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250"]
)
def test_each_encoding_gives_the_clean_scenario(encoding, tmp_path):
    assert read(tmp_path, ("Messung für Süd in µm\n" + CLEAN).encode(encoding)) == SCENARIO


PADDED = np.full((4, 2, 2), np.nan)
PADDED[0], PADDED[2, :1] = SCENARIO.scans[0], SCENARIO.scans[2]
BINARY = {
    "table.npy": saved(np.save, ROWS),
    "padded.npy": saved(np.save, PADDED),
    "records.npy": saved(np.save, np.rec.fromarrays(ROWS.T, names="step,x,y")),
    "table.npz": saved(np.savez_compressed, measurements=ROWS),
    "each.npz": saved(np.savez, *SCENARIO.scans),
    "rows.mat": saved(
        scipy.io.savemat, {"Z": cells(SCENARIO.scans), "dt": 1.0}, do_compression=True
    ),
    "columns.mat": saved(scipy.io.savemat, {"scans": cells([scan.T for scan in SCENARIO.scans])}),
    "table.mat": saved(scipy.io.savemat, {"data": ROWS}),
}


@pytest.mark.parametrize("name", BINARY)
def test_each_binary_form_gives_the_clean_scenario(name, tmp_path):
    assert read(tmp_path, BINARY[name], name) == SCENARIO


def test_square_scans_in_a_mat_file_are_read_as_rows_with_a_warning(tmp_path):
    scenario = case("multi-bernoulli-2d")
    with pytest.warns(UserWarning, match="square"):
        assert (
            read(
                tmp_path,
                saved(scipy.io.savemat, {"scans": cells(scenario.scans)}),
                "s.mat",
                scenario,
            )
            == scenario
        )


def test_a_finite_model_reads_cells_and_a_longer_table_extends_the_scenario(tmp_path):
    scenario = case("finite-poisson")
    assert read(
        tmp_path, "1 1\n1 3.0\n2 2\n2 2\n3 4\n4 1\n", scenario=scenario
    ) == scenario.with_scans([*scenario.scans, [1]])


@pytest.mark.parametrize(
    ("content", "flag", "layout"),
    [
        (
            "step,snr,a,b\n1,9,-1.75,0.5\n1,9,1.6,1000.25\n3,9,0.205,-3\n",
            "--columns",
            {"columns": ["step", "A", 4]},
        ),
        ("1,-1.75,0.5,a,b\n1,1.6,1000.25\n3,0.205,-3\n", "--columns", {"columns": [1, 2, 3]}),
        ("1 -1.75 0.5 first\n1 1.6 1000.25\n3 0.205 -3\n", "--columns", {"columns": [1, 2, 3]}),
        ("0,-1.75,0.5\n0,1.6,1000.25\n2,0.205,-3\n", "--first-step 0", {"first_step": 0}),
        ("0.5,-1.75,0.5\n0.5,1.6,1000.25\n1.5,0.205,-3\n", "--time-step", {"time_step": 0.5}),
        ("10,-1.75,0.5\n10,1.6,1000.25\n30,0.205,-3\n", "--time-step", {"time_step": 10}),
        ("time,x,y\n" + BODY, "--time-step", {"time_step": 1}),
        (
            "1700000000,-1.75,0.5\n1700000000,1.6,1000.25\n1700000004,0.205,-3\n",
            "--first-step",
            {"first_step": 1.7e9, "time_step": 2},
        ),
    ],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(content, flag, layout, tmp_path):
    with pytest.raises(st.InputError, match=flag):
        read(tmp_path, content)
    assert read(tmp_path, content, **layout) == SCENARIO


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,abc,0.5\n" + BODY, "line 1, column 2: 'abc'"),
        ("1,n/a,n/a\n" + BODY, "line 1, column 2: 'n/a'"),
        (CLEAN + "3,nan,1\n", "line 5, column 2.*'nan'.*incomplete"),
        (CLEAN + "3,1\n", "line 5, column 3.*incomplete"),
        (CLEAN + "3,1,2,5\n", "line 5: has more cells"),
        ('1,"1,234.5",1\n', "line 1"),
        ("1\t1,234\t2\n", "decimals or thousands"),
        ("just words\nand more\nof them\n", "expected"),
        (saved(np.save, cells(SCENARIO.scans), allow_pickle=True), "pickled"),
        (saved(np.savez, a=ROWS, b=ROWS), "name the one"),
        (saved(np.savez_compressed, np.zeros(2**25, np.int8)), "limit"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_broken_table_is_never_misread(content, message, tmp_path):
    with pytest.raises(st.SettrajError, match=message):
        read(tmp_path, content)


TRUTH = st.TrajectorySet(
    [st.Trajectory(1, [[0.5, 1], None, [2.5, 3]]), st.Trajectory(2, [[7.25, 8]])]
)


@pytest.mark.parametrize(
    "content",
    [
        "step,id,x,y\n1,1,0.5,1\n2,2,7.25,8\n3,1,2.5,3\n",
        "3 1 2.5 3\n2 2 7.25 8\n1 1 0.5 1\n",
        ";Track;Step;x;y\n0;plane;1,0;0,5;1\n1;plane;2;;\n2;plane;3;2,5;3\n3;bird;2;7,25;8\n",
        "id,step,x,y\nplane,2,,\nplane,1,0.5,1\nplane,3,2.5,3\nbird,2,7.25,8\n",
        "id,step,x,y\nplane,1,0.5,1\nplane,3,2.5,3\nbird,2,7.25,8\nplane,2,,\n",
        saved(np.save, [[1, 1, 0.5, 1], [2, 2, 7.25, 8], [3, 1, 2.5, 3]]),
    ],
    ids=["header", "bare", "spreadsheet", "gap first", "gap last", "npy"],
)
def test_a_table_of_trajectories_gives_the_clean_set(content, tmp_path):
    (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
    assert st.read_trajectories(tmp_path / "t") == TRUTH


def test_a_bare_table_that_may_have_the_id_first_asks_for_its_columns(tmp_path):
    (tmp_path / "t").write_text("1 1 0.5 1\n2 2 7.25 8\n1 3 2.5 3\n")
    with pytest.raises(st.InputError, match="--columns"):
        st.read_trajectories(tmp_path / "t")
    assert st.read_trajectories(tmp_path / "t", st.TableLayout([2, 1, 3, 4])) == TRUTH


def test_fuzzed_bytes_end_in_a_result_or_a_clear_error(tmp_path):
    rng, outcomes = random.Random(0), set()
    samples = [(text.encode(), 40) for text in TEXTS.values()]
    samples += [(content, 4 if name.endswith("mat") else 150) for name, content in BINARY.items()]
    for original, trials in samples:
        for _ in range(trials):
            content = bytearray(original)
            for _ in range(rng.randint(1, 4)):
                at = rng.randrange(len(content) + 1)
                content[at : at + rng.choice([0, 1, 1, 1, 30])] = rng.choice(
                    [b"", rng.randbytes(1), *(bytes([c]) for c in b',;"\n\t #-e9')]
                )
            for reader in (
                lambda c=content: read(tmp_path, bytes(c)),
                lambda: st.read_trajectories(tmp_path / "scans.csv"),
            ):
                try:
                    outcomes.add(type(reader()))
                except st.SettrajError:
                    outcomes.add("error")
    assert outcomes == {st.Scenario, st.TrajectorySet, "error"}
