"""A matrix as people have it."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from jpc_env import Chain, Scenario

MATRIX = [[0.1, 0.6, 0.3], [0.5, 0, 0.25], [0, 1, 0]]
NAMES = ("home", "=news", "café")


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
        ("0,7,8,9\n7,0.1,0.6,0.3\n8,0.5,0,0.25\n9,0,1,0", ("7", "8", "9")),
    ],
)
def test_a_csv_with_or_without_labels(text, items):
    assert load(text) == Chain(MATRIX, 1, 5, name="trans", items=items)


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
        ("nothing here", "no rows of numbers"),
    ],
)
def test_a_csv_that_is_no_matrix_is_refused_with_its_cause(text, message):
    with pytest.raises(ValueError, match=f"trans.csv: .*{message}"):
        load(text)


def test_a_matrix_that_is_read_as_a_q_table_gets_a_word():
    Path("trans.csv").write_text(",a,b\na,0,1\nb,0.5,0.5")
    with pytest.warns(UserWarning, match="give --chain"):
        Scenario.load("trans.csv", 1)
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
        ({"transitions": SimpleNamespace(index="ab", columns="ba")}, "different orders"),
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
