import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from cell_support import STICKY, all_cell_episodes, cells
from jpc_env import CELL_PRESETS, Cell, Channel, Scenario, TooLargeError, cell_preset, preset
from jpc_env.families import as_problem
from support import CASES, read_json


def test_the_presets_never_change():
    assert {name: cell_preset(name).fingerprint for name in CELL_PRESETS} == {
        "fading": "5d3548377a960ecc",
        "pair": "0a3ca3444ac0142e",
        "stadium": "2ba442a1cc3be133",
        "commute": "3baf725682c3ffbd",
    }
    assert cell_preset("pair") == Cell(CASES / "pair.json", 2, name="pair")
    own = Cell("audience", 4, Channel.rayleigh(4, 0.4, 0.7))
    assert own.fingerprint == cell_preset("commute").fingerprint
    reference = read_json(CASES / "expected.json")["cells"][0]["channel"]
    for field, values in cell_preset("fading").channel.as_record().items():
        np.testing.assert_allclose(values, reference[field], atol=1e-9)


@pytest.mark.parametrize(("states", "correlation"), [(4, 0.7), (3, 0.98), (1, 0.5)])
def test_rayleigh_moves_as_a_complex_gaussian_gain_does(states, correlation):
    now, noise = np.random.default_rng(0).normal(0, 0.5**0.5, (2, 300_000, 2))
    gains = np.square([now, correlation * now + (1 - correlation**2) ** 0.5 * noise]).sum(axis=2)
    counts = np.histogram2d(*stats.expon.cdf(gains), states, [(0, 1)] * 2)[0]
    channel = Channel.rayleigh(states, 0.4, correlation)
    np.testing.assert_allclose(channel.transitions, counts * states / len(now), atol=0.008)
    medians = stats.expon.ppf((np.arange(states) + 0.5) / states)
    np.testing.assert_allclose(channel.costs, 0.4 / medians)


@settings(max_examples=25)
@given(cells(slots=2))
def test_episodes_are_drawn_as_often_as_they_are_likely(cell):
    rows, chances = all_cell_episodes(cell)
    drawn = cell.draw(np.random.default_rng(0), 20_000)
    digits = 3 ** np.arange(rows.shape[1])
    counts = np.bincount(drawn @ digits, minlength=3 * digits[-1])[rows @ digits]
    assert counts.sum() == len(drawn)
    assert (abs(counts - len(drawn) * chances) <= 3 + 5 * np.sqrt(len(drawn) * chances)).all()


@pytest.mark.parametrize("name", ["pair", "commute"])
def test_one_draw_of_many_equals_many_of_one(name):
    cell, rng = cell_preset(name), np.random.default_rng(3)
    singly = np.vstack([cell.draw(rng, 1) for _ in range(5)])
    assert (cell.draw(np.random.default_rng(3), 5) == singly).all()


def test_a_cell_survives_its_file_a_pickle_and_a_copy():
    scenario = preset("audience").replace(items=[f"é{n}" for n in range(48)])
    for cell in Cell(scenario, 3, STICKY, '=a "b"'), cell_preset("fading"), Cell("mixed"):
        cell.save("cell.json")
        copies = Cell.load("cell.json"), as_problem("cell.json"), pickle.loads(pickle.dumps(cell))
        for each in (*copies, copy.deepcopy(cell), cell.replace()):
            assert (each, each.fingerprint) == (cell, cell.fingerprint)


def test_the_fingerprint_is_of_the_problem_alone():
    cell = Cell("mixed", 2, STICKY)
    others = [cell.replace(**change) for change in ({"users": 3}, {"channel": None})]
    others += [cell.replace(scenario="zipf"), Cell("mixed"), preset("mixed")]
    others += [cell.replace(channel=Channel(STICKY.transitions, STICKY.costs, [1, 0]))]
    assert len({each.fingerprint for each in (cell, *others)}) == 7
    assert cell.replace(name="other").fingerprint == cell.fingerprint


def test_a_file_may_name_a_preset_and_neither_kind_is_read_as_the_other():
    Path("cell.json").write_text('{"format": 1, "users": 3.0, "scenario": "mixed"}', "utf-16")
    assert Cell.load("cell.json") == Cell("mixed", 3)
    with pytest.raises(ValueError, match="cell.json: this is a cell's file"):
        Scenario.load("cell.json")
    with pytest.raises(ValueError, match="this is a scenario's file"):
        Cell.load(CASES / "pair.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "unknown cell file format 2"),
        ({"users": 0}, "users must be a whole number"),
        ({"user": 2}, "unknown field 'user'"),
        ({"scenario": "other.json"}, "preset's name"),
        ({"scenario": {"format": 1, "q": [[2]], "buffer_size": 1}}, "in its scenario: q of item 0"),
        ({"channel": {"costs": [1]}}, "'transitions' is missing"),
        ({"channel": [4, 0.2, 0]}, "channel must be a Channel"),
    ],
)
def test_a_bad_file_names_its_fault(change, message):
    Path("c.json").write_text(json.dumps({"format": 1, "users": 2, "scenario": "mixed"} | change))
    with pytest.raises(ValueError, match=f"c.json: .*{message}"):
        as_problem("c.json")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Channel([[0.5, 0.4], [0, 1]], [0, 1], [1, 0]), r"transitions\[0\] sums to 0.9"),
        (lambda: Channel([[0.5, 0.5]], [0], [1]), "square"),
        (lambda: Channel([[1]], [0, 1], [1]), "costs has 2 entries"),
        (lambda: Channel([[1]], [-1], [1]), "at least 0"),
        (lambda: Channel([[1]], [0], [0.5]), "start sums to 0.5"),
        (lambda: Channel.rayleigh(4, 0.2, 1), "correlation"),
        (lambda: Channel.rayleigh(4, float("nan"), 0), "price"),
        (lambda: Cell("stadium", 2), "'stadium' is a cell"),
        (lambda: cell_preset("mixed"), "the cells are"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_limits_are_stated():
    with pytest.raises(TooLargeError, match="users is 1,001"):
        Cell("mixed", 1001)
    with pytest.raises(TooLargeError, match="users x num_items"):
        Cell(Scenario.uniform(2000, 1), 1000)
    with pytest.raises(TooLargeError, match="states is 33"):
        Channel.rayleigh(33, 1, 0)
