"""User types, push costs and samples."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from jpc_env import JPCEnv, JPCVectorEnv, Scenario, TooLargeError, preset
from support import RDIS, all_episodes, random_steps, with_options

Q, DELAYS = [[0.2, 0.3], [0.1, 0.1]], [[0.5, 0.5], [0.5, 0.5]]


def typed(shares=(0.5, 0.5), popularity=((1, 0), (0, 1)), delays=DELAYS):
    return Scenario.from_types(shares, popularity, delays, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: typed(shares=[0.5, 0.4]), "shares sum to 0.9"),
        (lambda: typed(shares=[1.5, -0.5]), r"shares\[1\] is -0.5"),
        (lambda: typed(shares=[1]), "popularity has 2 rows"),
        (lambda: typed(popularity=[[1, 0], [0]]), "popularity is ragged"),
        (lambda: typed(popularity=[[1, 0], [0, 1.1]]), r"popularity\[1, 1\] is 1.1"),
        (lambda: typed(delays=[[0.6, 0.6], [0, 0]]), "delays of item 0 sums to 1.2"),
        (lambda: typed(delays=[[1, 0]]), "delays has 1 rows"),
        (lambda: typed().replace(q=[[0.3, 0.3], [0, 0]]), "types disagree with q: item 0"),
        (lambda: typed().replace(q=[[0.3, 0.1]]), "popularity has 2 columns"),
        (lambda: Scenario(Q, 1, types={"shares": [1]}), "types must have"),
        (lambda: Scenario(Q, 1, push_cost=-0.1), "push_cost is -0.1"),
        (lambda: Scenario(Q, 1, push_cost=[0, np.nan]), r"push_cost\[1\] is nan"),
        (lambda: Scenario(Q, 1, push_cost=[0.1] * 3), "push_cost has 3 entries"),
        (lambda: Scenario(Q, 1, push_cost="0.1"), "push_cost must be a number"),
        (lambda: JPCEnv("mixed", replays=True), "no replays"),
        (lambda: preset("mixed").sample(0), "users"),
    ],
)
def test_bad_input_names_the_field(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_number_of_types_has_a_limit():
    with pytest.raises(TooLargeError, match="types"):
        typed(np.full(65, 1 / 65), np.ones((65, 2)))


@given(with_options())
def test_options_are_saved_and_change_the_fingerprint(scenario):
    plain = Scenario(scenario.q, scenario.buffer_size)
    scenario.save("s.json")
    assert Scenario.load("s.json") == scenario
    has_options = scenario.has_costs or scenario.types is not None
    assert json.loads(Path("s.json").read_text())["format"] == 2
    assert (scenario.fingerprint != plain.fingerprint) == has_options
    assert scenario.replace(types=None, push_cost=0 * scenario.costs) == plain


@settings(max_examples=25)
@given(with_options(3, 2))
def test_episodes_are_drawn_with_their_joint_chances(scenario):
    requests, chances = all_episodes(scenario)
    drawn = scenario.draw(np.random.default_rng(0), 20_000)
    counts = (drawn[:, None] == requests).all(2).sum(0)
    low, high = stats.binom.interval(1 - 1e-7, 20_000, chances.clip(0, 1))
    assert ((low <= counts) & (counts <= high)).all()


def test_every_push_pays_whether_or_not_it_lands():
    env = JPCEnv(Scenario(np.zeros((2, 4)), 1, push_cost=[0.1, 0.2, 0.4, 0.8]))
    env.reset(options={"request_slots": [3, 4]})
    steps = [env.step(action) for action in ([0, 2], [1, 2], [2, 2], [0, 2])]
    assert [step[1] for step in steps] == pytest.approx([-0.1, -0.2, 0, 1 - 0.8])
    assert [step[4] for step in steps] == [{"push_cost": paid} for paid in (0.1, 0.2, 0, 0.8)]


@pytest.mark.parametrize("rdi", RDIS)
def test_an_env_shows_nothing_of_the_type_beyond_the_requests(rdi):
    own = preset("tastes").draw(np.random.default_rng(0), 1)
    without = preset("tastes").replace(types=None, replays=own)
    envs = JPCEnv("tastes", rdi), JPCEnv(without, rdi, replays=True)
    np.testing.assert_equal(*(list(random_steps(env)) for env in envs))


def test_a_sample_counts_its_users_and_knows_nothing_else():
    truth = preset("audience")
    sample = truth.sample(users=40, seed=3)
    counts = (sample.replays[..., None] == np.arange(truth.num_slots)).mean(0)
    assert sample == Scenario(counts, 4, "sample", replays=sample.replays, push_cost=0.03)
    assert sample == truth.sample(40, 3) != truth.sample(40, 4)
    scored = truth.draw(np.random.default_rng(3), 2000)
    assert not set(map(bytes, scored)) & set(map(bytes, sample.replays))
    np.testing.assert_allclose(truth.sample(50_000).q, truth.q, atol=0.01)


def test_an_env_can_draw_its_episodes_from_the_replays():
    sample = preset("mixed").sample(5)
    vector = JPCVectorEnv(5000, sample, "noncausal", replays=True).reset(seed=0)[0]["request_slot"]
    episodes, counts = np.unique(vector, axis=0, return_counts=True)
    np.testing.assert_array_equal(episodes, np.unique(sample.replays, axis=0))
    assert counts.min() > 900
    single = JPCEnv(sample, "noncausal", replays=True)
    for copy in range(9):
        assert (single.reset(seed=None if copy else 0)[0]["request_slot"] == vector[copy]).all()
