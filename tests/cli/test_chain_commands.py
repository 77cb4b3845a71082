import csv
import re
from pathlib import Path

import numpy as np
import pytest

import jpc_agents
from jpc_baselines import TightBound, score, score_algorithm, upper_bound
from jpc_cli.bench import tracks
from jpc_env import Chain
from support import read_json

MATRIX = ",home,=news,shop\nhome,0.1,0.8,0.1\n=news,0.1,0,0.8\nshop,0.9,0,0\n"
FLAGS = "--scenario", "trans.csv", "--chain", "--buffer-size", 1, "--slots", 4


@pytest.fixture
def chain():
    Path("trans.csv").write_text(MATRIX)
    return Chain.load("trans.csv", 1, 4)


def test_a_matrix_is_scored_with_hit_ratios_and_regret(jpc, chain):
    printed = jpc("score", "lru", *FLAGS, "--regret", "--episodes", 50, "--out", "s.csv")
    assert "trans: 3 items, 4 slots, buffer of 1, recurring requests" in printed
    assert "latest request" in printed
    assert "push shop, evict home" in printed
    rows = {row["policy"]: row for row in csv.DictReader(Path("s.csv").read_text().splitlines())}
    assert set(rows) == {"optimal", "index", "myopic", "lru", "lfu", "lru-prefetch", "random"}
    expected = score("index", chain, 50, against=()).hit_ratio
    assert float(rows["index"]["hit_ratio"]) == expected.mean
    assert f"{expected.mean:.1%} ± {expected.margin:.1%}" in printed


def test_a_bound_whose_search_has_not_converged_is_called_loose(jpc, monkeypatch):
    monkeypatch.setattr("jpc_baselines.chain.prices._WORK", 0)
    neighbours = np.roll(np.eye(50), 1, 1) + np.roll(np.eye(50), -1, 1)
    Chain(neighbours / 2, 25, 40, name="a ring with few steps").save("ring.json")
    ring = "--scenario", "ring.json"
    few = "--bound", "ring.npz", "--policy", "lru", "--episodes", 5, "--no-baselines"
    for printed in jpc("bound", *ring, "--out", "ring.npz"), jpc("score", *ring, *few):
        assert re.search(r"loose bound\W+40\.0", printed)
        assert "tight" not in printed
        assert "has not converged" in printed


def test_bound_and_bench_take_a_chain(jpc, chain):
    assert "Scores do not need it" in jpc("bound", *FLAGS, "--out", "bound.npz")
    assert TightBound.load("bound.npz").mean == upper_bound(chain)
    assert "hit ratio" in jpc("bench", *FLAGS, "--seeds", 2, "--episodes", 20)
    rows = {row["policy"]: row for row in read_json("bench/results.json")["rows"]}
    scores = [score("lru", chain, 20, seed) for seed in range(2)]
    assert rows["lru"]["lead"]["mean"] == pytest.approx(
        np.mean([s.differences["index"].mean for s in scores])
    )
    assert rows["lru"]["hit_ratio"]["mean"] == pytest.approx(
        np.mean([s.hit_ratio.mean for s in scores])
    )
    jpc("bench", *FLAGS, "--seeds", 1, "--episodes", 20, "--budget", 80)
    learnt = {row["policy"] for row in read_json("bench/results.json")["rows"]}
    assert learnt == {"plug-in", "index", "lru", "lfu", "random"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "algo", ["maskable-ppo", "ppo", "dqn", "replay-ppo", "replay-forecast-ppo"]
)
def test_training_ends_in_a_scored_agent_that_loads(jpc, chain, algo, rough_figures):
    chain.sample(5).save("sample.json")
    printed = jpc(
        "train",
        "--scenario",
        "sample.json",
        "--algo",
        algo,
        "--steps",
        1,
        "--episodes",
        20,
        "--out",
        "run",
    )
    assert ("replays are not scored" in printed) == algo.startswith("replay")
    expected = score(jpc_agents.load("run"), "sample.json", 20, against=())
    assert read_json("run/scores.json")["model"]["agent"]["mean"] == pytest.approx(expected.mean)
    assert "does not fit" in jpc("score", "run", *FLAGS, fails=True)


@pytest.mark.slow
def test_a_short_run_learns_to_push_the_next_request(chain):
    assert (
        score(
            jpc_agents.train(chain, steps=8_000, algo="maskable-ppo"), chain, 200, against=()
        ).share.mean
        > 0.9
    )


def test_a_published_row_of_the_track_comes_out_again():
    track = tracks.track("recurring", quick=True)
    result = score_algorithm("lru", "playlist", track.protocol.budget, 1, episodes=2000, against=())
    published = track.published()
    assert result.share.mean == pytest.approx(published["shares"]["lru"]["playlist"][1], abs=1e-5)
    assert result.curve_mean.mean == pytest.approx(
        published["curve_means"]["lru"]["playlist"][1], abs=1e-5
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("score --scenario browse --policy causal", "a chain has no 'causal'"),
        ("score --scenario mixed --policy lru", "a scenario has no 'lru'"),
        ("score --scenario portal --regret", "needs the optimum"),
        ("score --scenario browse --cell 2", "a chain has no place in a cell"),
        ("score --scenario mixed --slots 5", "a scenario has no --slots"),
        ("score --scenario mixed --chain", "'mixed' is a scenario"),
        ("score --scenario browse --slots 5 --policy shipped", "shipped for the presets"),
        ("score --chain", "--chain needs a chain"),
        ("train --scenario browse --rdi noncausal", "causal RDI only"),
        ("train --scenario browse --start general", "needs a scenario"),
        ("train --scenario portal --algo dqn", "over the limit"),
        ("bench --track recurring --slots 9", "takes no --slots"),
    ],
)
def test_what_a_chain_does_not_support_is_refused_by_name(jpc, command, message):
    assert message in jpc(*command.split(), fails=True)
    assert not list(Path().iterdir())
