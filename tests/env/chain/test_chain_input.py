"""A matrix as people have it."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from jpc_env import Chain, Scenario

MATRIX = [[0.1, 0.6, 0.3], [0.5, 0, 0.25], [0, 1, 0]]
NAMES = ("home", "=news", "café")
SAMPLES = Path(__file__).parent / "matrices"
P = [[0.1, 0.6, 0.3], [0.5, 0.25, 0.25], [0.7, 0.2, 0.1]]


def load(text):
    Path("trans.csv").write_text(text, "utf-8")
    return Chain.load("trans.csv", 1, 5)


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("0.1,0.6,0.3\n0.5,0,0.25\n0,1,0\n", None),
        ("1e-1 6e-1 3e-1\n0.5 0 0.25\n0 1 0", None),
        (",home,=news,café\nhome,0.1,0.6,0.3\n=news,0.5,0,0.25\ncafé,0,1,0", NAMES),
        ("from,Café,HOME,=news\nhome,0.3,0.1,0.6\n=news,0.25,0.5,0\ncafé,0,0,1", NAMES),
        ('"home" "=news" "café"\n"home" 0.1 0.6 0.3\n"=news" 0.5 0 0.25\n"café" 0 1 0', NAMES),
        ("home,=news,café\n0.1,0.6,0.3\n0.5,0,0.25\n0,1,0", NAMES),
        ("Our site\n\nhome;10%;60%;30%\n=news;0,5;0;0,25\ncafé;0;1;0", NAMES),
        (",0,1,2\n0,0.1,0.6,0.3\n1,0.5,0,0.25\n2,0,1,0", ("0", "1", "2")),
        ("0,1,2\n0.1,0.6,0.3\n0.5,0,0.25\n0,1,0", ("0", "1", "2")),
        ("# home =news café\n0.1 0.6 0.3\n0.5 0 0.25\n0 1 0", NAMES),
        ("# saved today\n# from,home,=news,café\nhome,.1,.6,.3\n=news,.5,0,1/4\ncafé,0,1,0", NAMES),
        ("a,0.1,0.6,0.3\nA,0.5,0,0.25\nb,0,1,0", ("a", "A", "b")),
        ("# 0.1 0.6 0.3\na 0.5 0 0.25\nb 0 1 0", ("#", "a", "b")),
        ("#a,#b,#c\n0.1,0.6,0.3\n0.5,0,0.25\n0,1,0", ("#a", "#b", "#c")),
        (",X9,X7,X8\n7,0.3,0.1,0.6\n8,0.25,0.5,0\n9,0,0,1", ("7", "8", "9")),
        ("0,7,8,9\n7,0.1,0.6,0.3\n8,0.5,0,0.25\n9,0,1,0", ("7", "8", "9")),
    ],
)
def test_a_csv_with_or_without_labels(text, items):
    assert load(text) == Chain(MATRIX, 1, 5, name="trans", items=items)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "matrix", "items"),
    [
        ("r_write_csv.csv", P, None),
        ("pandas_columns_only.csv", P, ("home", "news", "shop")),
        ("r_dotted_names.csv", P, ("home page", "news feed", "shop")),
        ("savetxt_labels.csv", P, ("home", "news", "shop")),
        ("savetxt_comment.txt", P, None),
        ("octave_save.txt", P, None),
        ("fractions.csv", [[1 / 3] * 3, [0.5, 0.25, 0.25], [0, 0, 1]], None),
    ],
)
def test_what_other_programs_save(name, matrix, items):
    chain = Chain.load(SAMPLES / name, 1, 5)
    assert (chain.transitions.tolist(), chain.items) == (matrix, items)


def test_octaves_last_comment_is_no_header_of_two_items():
    assert load("# rows: 2\n# columns: 2\n 0.5 0.5\n 1 0").items is None


def test_an_exit_with_an_empty_row_or_none_gets_zeros():
    with pytest.warns(UserWarning, match="empty in row 'quit'"):
        chain = Chain.load(SAMPLES / "last_row_nan.csv", 1, 5)
    assert chain.transitions.tolist() == [[0, 0.5, 0.5], [0.5, 0, 0.5], [0, 0, 0]]
    with pytest.warns(UserWarning, match="no row for 'buy', 'quit'"):
        chain = Chain.load(SAMPLES / "no_rows_for_exits.csv", 1, 5)
    assert chain.items == ("enter", "home", "news", "buy", "quit")
    assert chain.transitions[2:].tolist() == [[0, 0.5, 0, 0.1, 0.4], [0] * 5, [0] * 5]
    with pytest.warns(UserWarning, match="no row for '9'"):
        assert load("before,9,7\n7,0.4,0.6").transitions.tolist() == [[0.6, 0.4], [0, 0]]


def test_a_column_of_notes_is_named():
    with pytest.raises(ValueError, match="the column 'Notes' holds no chances"):
        Chain.load(SAMPLES / "notes_column.csv", 1, 5)


def test_rounded_rows_are_scaled_with_one_warning():
    with pytest.warns(UserWarning, match="sums to 1.01, within the rounding"):
        chain = Chain.load(SAMPLES / "two_decimals.csv", 1, 5)
    assert chain.transitions[0] == pytest.approx([17 / 101, 17 / 101, 67 / 101])
    with pytest.warns(UserWarning, match="as were 5 more") as caught:
        die = load((",".join(["0.1667"] * 6) + "\n") * 6)
    assert len(caught) == 1 and die.transitions == pytest.approx(1 / 6)


def test_a_matrix_of_zeros_and_ones_has_no_labels():
    assert load("0,1\n1,0").transitions.tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1,0.5,0\n0.6,0,1\n0.3,0.5,0", "columns sum to 1, so it seems transposed"),
        ("a,b\n3,9\n4,4", "divide each row by its sum"),
        ("0.1,0.6,0.3\n0.5,0,0.25", "first column holds labels, but that holds chances"),
        ("0.1,0.6\n0.5,0\n0,1", "first row holds labels, but that holds chances"),
        ("0,0,1\n0,1,0", "empty or comes twice"),
        ("O.1,0.6,0.3\n0.5,0,0.25\n0,1,0", "line 1, column 1 is 'O.1'"),
        (",a,b\na,0,1\nb,1,0\nTotal,1,1", "'Total' is no item"),
        ("0.1,0.6,0.3\n0.5,,0.25\n0,1,0", "line 2, column 2 is empty"),
        ("0.1,0.6,0.3\n0.5,0\n0,1,0", "ragged: line 2"),
        (",a,b\na,0,1\nc,1,0", "'c' has a row and no column"),
        ("0.1,0.2,0.3,0.1\n0.5,0,0.25,0", "must be square"),
        (",1,2\n0,0.5,0.5\n1,1,0", "'0' has a row and no column, and '2' a column"),
        (",a,b\na,0,1\nb,1,0\nAll,0.5,0.5", "'All' is no item"),
        (",a,b\na,0,1\nb,1,0\nSource: us", "ragged: line 4"),
        (";a;b;Notes\na;0,5;0,5;ok\nb;1;0;ok", "the column 'Notes'"),
        ("a,b,c\n0,0.5,0.5\n1,0,0", "'a' could head the rows' numbers"),
        ("5,3\n3,1", "counts or percent"),
        ("0.3,0.3,0.5\n0,1,0\n0,1,0", "rounded too far"),
        ("nothing here", "no rows of numbers"),
    ],
)
def test_a_csv_that_is_no_matrix_is_refused_with_its_cause(text, message):
    with pytest.raises(ValueError, match=f"trans.csv: .*{message}"):
        load(text)


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_no_matrix_is_read_as_a_q_table(path):
    with pytest.raises(ValueError, match=path.name):
        Scenario.load(path, 1)


def test_a_matrix_needs_its_sizes():
    Path("trans.csv").write_text(",a,b\na,0,1\nb,0.5,0.5")
    with pytest.raises(ValueError, match="--buffer-size and --slots"):
        Chain.load("trans.csv", 1)


def test_defaults_and_other_forms_of_array():
    chain = Chain(sparse.csr_array(MATRIX), 1, 5)
    assert chain == Chain(np.array(MATRIX), 1, 5, [1 / 3] * 3, [1 / 3] * 3, [1] * 3, 0, [0] * 3)
    assert Chain(MATRIX, 1, 5, start=[0, 0.5, 0]).resume.tolist() == [0, 0.5, 0]
    assert Chain(np.float32([[0.1, 0.9], [0.7, 0.3]]), 1, 1).moves.sum(axis=1).max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": np.transpose([[0.1, 0.9], [0.4, 0.6]])}, "transposed"),
        ({"transitions": [[0.5, 0.5]]}, "square"),
        ({"transitions": [[0.5, np.nan], [0, 0]]}, r"transitions\[0, 1\] is nan"),
        ({"start": [0.5, 0.6, 0]}, "start sums to 1.1"),
        ({"resume": [1]}, "resume has 1 entries"),
        ({"hit_values": [1, -1, 1]}, "at least 0"),
        ({"push_cost": [0, 0, 1]}, "item_costs has one for each"),
        ({"replays": [[0] * 5]}, r"shape \(1, 6\)"),
        ({"num_slots": 0}, "num_slots must be"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        Chain(MATRIX, 1, 5).replace(**changes)


def test_a_files_sizes_can_be_replaced_and_its_faults_are_named():
    Chain(MATRIX, 1, 2, replays=[[0, 1, 2]]).save("chain.json")
    assert Chain.load("chain.json", 2, 1) == Chain(MATRIX, 2, 1, replays=[[0, 1]])
    with pytest.warns(UserWarning, match="dropped"):
        assert Chain.load("chain.json", num_slots=3) == Chain(MATRIX, 1, 3)
    record = json.loads(Path("chain.json").read_text())
    for change, message in ({"format": 2}, "newer"), ({"slots": 3}, "unknown field 'slots'"):
        Path("chain.json").write_text(json.dumps(record | change))
        with pytest.raises(ValueError, match=message):
            Chain.load("chain.json")
