from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import jpc_agents
from cell_support import STICKY
from jpc_baselines import TightBound, score
from jpc_cli.bench import tracks
from jpc_env import Cell, Channel, JPCCellEnv, Scenario, cell_preset, preset
from jpc_env.pictures import drawing
from jpc_env.pictures.rendering import replay
from support import FIXTURES, read_json

TINY = FIXTURES / "v1" / "scenario.json"  # it has replays, which a cell does not keep
FLAGS = "--scenario", TINY, "--cell", 2, "--fading", 3, 0.1, 0.5
CELL = Cell(TINY, 2, Channel.rayleigh(3, 0.1, 0.5))


def test_training_ends_in_a_scored_agent_that_the_other_commands_take(jpc):
    printed = jpc("train", *FLAGS, "--steps", 1, "--episodes", 50, "--out", "run")
    assert "café x2 with fading: 2 users, 3 items, 4 slots" in printed
    scores = read_json("run/scores.json")
    assert set(scores["model"]) == {"agent", "optimal", "random", "statistical", "index"}
    assert scores["scenario"]["fingerprint"] == CELL.fingerprint
    expected = score(jpc_agents.load("run"), CELL, 50, against=())
    assert scores["model"]["agent"]["mean"] == pytest.approx(expected.mean)
    assert "of user 1" in jpc("score", "run", "random", "--regret", "--episodes", 50)
    assert "run (causal RDI): reward" in jpc("show", "run")
    assert "does not fit" in jpc("score", "run", "--scenario", TINY, fails=True)


def test_flags_change_a_cells_file_and_a_bound_fits_only_its_own_cell(jpc):
    CELL.replace(users=1).save("cell.json")
    changed = "--scenario", "cell.json", "--cell", 5, "--buffer-size", 2
    jpc("bound", *changed, "--episodes", 50, "--out", "bound.npz")
    cell = Cell(CELL.scenario.replace(buffer_size=2), 5, CELL.channel)
    assert TightBound.load("bound.npz").fingerprint == cell.fingerprint
    jpc("score", *changed, "--bound", "bound.npz", "--episodes", 20, "--out", "scores.json")
    best = read_json("scores.json")["model"]["index"]["best"]
    assert best == pytest.approx(TightBound.load("bound.npz").lowest()[0])
    assert "another scenario" in jpc("score", *FLAGS, "--bound", "bound.npz", fails=True)


@pytest.mark.slow
def test_the_benchmark_takes_cells_and_has_their_track(jpc):
    jpc("bench", *FLAGS, "--seeds", 2, "--episodes", 20, "--workers", 1)
    rows = {row["policy"]: row for row in read_json("bench/results.json")["rows"]}
    leads = [score("optimal", CELL, 20, seed).differences["index"].mean for seed in range(2)]
    assert rows["optimal"]["lead"]["mean"] == pytest.approx(np.mean(leads))
    jpc("bench", "--track", "cell", "--quick")
    rows = {row["policy"]: row for row in read_json("bench/track.json")["rows"]}
    shares = [score("index", "pair", 2_000, seed, against=()).share.mean for seed in range(2)]
    assert rows["index"]["groups"]["pair"]["mean"] == pytest.approx(np.mean(shares), abs=1e-6)


@pytest.mark.slow
def test_the_tracks_two_versions_have_the_same_rewards_and_other_bounds(jpc):
    rewards, commute = [], cell_preset("commute").fingerprint
    for name, version in ("cell", 1), ("cell-v2", 2):
        printed = " ".join(jpc("bench", "--track", name).split())
        assert ("newer version: --track cell-v2" in printed) == (version == 1)
        table = read_json("bench/track.json")
        assert (table["track"], table["version"]) == ("cell", version)
        (index,) = (row for row in table["rows"] if row["policy"] == "index")
        bound = tracks.track(name, quick=False).published()["bounds"][commute]
        rewards.append(index["groups"]["commute"]["mean"] * bound)
    assert rewards[0] == pytest.approx(rewards[1], rel=1e-3)
    assert bound == score("index", "commute", 2, against=()).best


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("score --scenario pair --policy myopic", "a cell has no 'myopic'"),
        ("score --scenario stadium --regret", "needs the optimum"),
        ("score --scenario stadium --regret", "users x items is 800, over the limit of 12"),
        ("score --scenario mixed --cell 0", "users must be"),
        ("score --policy pair --cell 3", "--cell needs --scenario"),
        ("show --scenario pair --replay 0", "no replays"),
        ("show --scenario mixed --cell 500", "a picture's number of users"),
        ("train --scenario pair --rdi noncausal", "causal RDI only"),
        ("train --scenario generated --cell 2", "leave out --cell"),
        ("bench --scenario pair --users 100", "is --cell"),
        ("bench --track cell --fading 4 1 0", "takes no --fading"),
    ],
)
def test_what_a_cell_does_not_support_is_refused_by_name(jpc, command, message):
    assert message in jpc(*command.split(), fails=True)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("users", [2, 9])
def test_a_picture_marks_every_hit_of_every_user_under_the_links_states(users):
    cell, rng = (
        Cell(preset("mixed").replace(name=r"$\bad$"), users, STICKY),
        np.random.default_rng(0),
    )
    row, env = cell.draw(np.random.default_rng(1), 1)[0], JPCCellEnv(cell)
    actions = list(rng.integers(0, 11, (16, 1 + users)))
    env.reset(seed=1)
    steps = [env.step(action) for action in actions]
    hits = round(sum(reward + info["push_cost"] for _, reward, _, _, info in steps))
    link, *rest = drawing.draw({"a": replay(cell, "causal", row, actions)}).axes
    assert [int(text.get_text()) for text in link.texts] == row[-16:].tolist()
    marks = [line for axes in rest for line in axes.lines if line.get_label() == "hit"]
    sizes = np.hstack([[line.get_markersize()] * len(line.get_xdata()) for line in marks])
    assert np.square(sizes / sizes.min()).sum() == pytest.approx(hits)


@pytest.mark.slow
def test_an_episode_unfolds_from_its_first_slot(jpc):
    Cell(Scenario.uniform(2, 2, 1), 2, STICKY).save("cell.json")
    jpc("show", "--scenario", "cell.json", "--out", "episode.gif")
    assert Image.open("episode.gif").n_frames == 3


def test_a_regrets_decisions_show_the_links_state_if_it_fades(jpc):
    cell = Cell(Scenario([[0, 0.5]], 1), 1, Channel(np.eye(2), [0.1, 0.9], [0.5, 0.5]))
    regret = score(lambda _: (1, 1), cell, 20, against=()).regret
    assert [(each.channel, each.cost) for each in regret.decisions] == [(0, pytest.approx(0.4))]
    assert "slot 0, channel 0," in str(regret)
    assert "slot  channel" in jpc("score", "random", *FLAGS, "--regret", "--episodes", 20)
    assert "channel " not in jpc("score", "random", *FLAGS[:4], "--regret", "--episodes", 20)


@pytest.mark.slow
def test_with_a_budget_a_cells_rules_learn_from_play(jpc):
    Cell(Scenario.uniform(3, 4, 1), 2).save("two.json")
    jpc("bench", "--scenario", "two.json", "--seeds", 1, "--episodes", 20, "--budget", 32)
    learnt = {row["policy"] for row in read_json("bench/results.json")["rows"]}
    assert learnt == {"plug-in", "index", "random"}
