import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cell_support import STICKY, all_cell_episodes, cells, erratic_in_cell, play_cell
from jpc_baselines import (
    RecordScore,
    batched,
    compare,
    gap_by_slot,
    make,
    optimum,
    plan,
    score,
    score_algorithm,
    score_learner,
    theory,
)
from jpc_baselines.cell import estimator as cell_estimator
from jpc_baselines.cell import optimum as cell_optimum
from jpc_baselines.scoring import estimation
from jpc_env import (
    Cell,
    JPCCellEnv,
    JPCCellVectorEnv,
    JPCEnv,
    Scenario,
    cell_preset,
    preset,
    wrappers,
)

SMALL = Cell(Scenario(preset("mixed").q[:4], 1), 2, STICKY)


@pytest.mark.slow
@settings(max_examples=40)
@given(cells(), st.booleans())
def test_each_estimate_is_unbiased_over_every_possible_episode(cell, exact):
    rows, chances = all_cell_episodes(cell)
    rewards, steps = play_cell(erratic_in_cell, cell, rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cell_optimum, "MAX_USER_ITEMS", 12 * exact)
        estimator = estimation.estimator_for(cell, "causal", True, None)
    assert estimator.method == ("regret sum" if exact else "control variate")
    played = estimator.replay("causal", rows, np.array([each for _, each in steps]))
    np.testing.assert_allclose(played.rewards, rewards, atol=1e-12)
    assert estimator.total(played, 0) @ chances == pytest.approx(rewards @ chances, abs=1e-9)


@pytest.mark.slow
def test_the_estimates_are_quiet_and_take_out_the_channels_luck(monkeypatch):
    exact = score("index", "fading", 1000, 7, against=())
    assert exact.margin < exact.reward.margin / 20
    assert (exact.best, exact.yardstick) == (pytest.approx(optimum("fading")), "optimum")
    monkeypatch.setattr(cell_optimum, "MAX_USER_ITEMS", 0)
    quiet = score("index", "fading", 1000, 7, against=())
    monkeypatch.setattr(cell_estimator, "_worths", lambda cell: np.zeros((24, 4)))
    requests_alone = score("index", "fading", 1000, 7, against=())
    assert quiet.margin < 0.9 * requests_alone.margin < 0.5 * quiet.reward.margin
    assert abs(quiet.mean - exact.mean) < 2 * quiet.margin


@pytest.mark.slow
def test_a_table_has_the_baselines_that_the_cell_can_have():
    assert set(score("index", "fading", 20).differences) == {
        "optimal",
        "causal",
        "random",
        "statistical",
        "index",
    }
    large = score("index", "stadium", 20)
    assert (set(large.differences), large.yardstick) == (
        {"random", "statistical", "index"},
        "tight bound",
    )
    assert large.share.mean > 0.9


def test_a_policy_scores_the_same_however_it_is_given():
    ours = make("index", SMALL)
    expected = score(ours, SMALL, 30, 3, against=())
    played = JPCCellVectorEnv(30, SMALL)
    seen, rewards = played.reset(seed=3)[0], 0
    for _ in range(SMALL.num_slots):
        seen, reward, *_ = played.step(ours.predict(seen)[0])
        rewards += reward.mean()
    assert expected.reward.mean == pytest.approx(rewards)

    def one(observation, action_masks):
        assert action_masks.shape[-1] == 15
        return ours.predict(observation)[0]

    def flat(features):
        return one(
            gymnasium.spaces.unflatten(JPCCellEnv(SMALL).observation_space, features), np.ones(15)
        )

    wrapped = gymnasium.wrappers.FlattenObservation(wrappers.ExpectedReward(JPCCellEnv(SMALL)))
    copies = gymnasium.make_vec("jpc_env:JPC-Cell-v0", 4, "sync", cell=SMALL)
    places = (one, SMALL), (flat, wrapped), (one, JPCCellVectorEnv(7, SMALL)), (one, copies)
    for policy, where in (*places, (batched(lambda seen: ours.predict(seen)[0]), SMALL)):
        assert score(policy, where, 30, 3, against=()).mean == pytest.approx(expected.mean)


@pytest.mark.slow
@pytest.mark.parametrize("cell", [SMALL, cell_preset("commute")], ids=["exact", "large"])
def test_record_score_gives_the_estimates_that_score_averages(cell):
    env, policy = RecordScore(JPCCellVectorEnv(20, cell)), make("statistical", cell)
    single, (seen, _) = RecordScore(JPCCellEnv(cell)), env.reset(seed=2)
    single.reset(seed=2)
    for _ in range(cell.num_slots):
        actions = policy.predict(seen)[0]
        (seen, *_, info), first = env.step(actions), single.step(actions[0])[-1]
    result = score(policy, cell, 20, 2, against=())
    assert (info["score"].mean(), info["share"].mean()) == pytest.approx(
        (result.mean, result.share.mean)
    )
    assert first["score"] == pytest.approx(info["score"][0])


def test_an_algorithm_plays_a_cell_whose_demand_is_hidden_and_whose_items_are_shuffled():
    cell = Cell(Scenario([[0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 0, 0]], 1), 3, STICKY)

    def algorithm(make_env, steps, seed):
        env = make_env(num_envs=10)
        assert (env.scenario.users, env.scenario.channel) == (3, STICKY)
        for peek in (
            lambda: env.cell.scenario.q,
            lambda: make("index", env.cell),
            lambda: wrappers.LookAhead(make_env()),
        ):
            with pytest.raises(ValueError, match="needs the demand"):
                peek()
        env.reset()
        for _ in range(3):
            seen, *_ = env.step(np.full((10, 4), 4))
        wanted.append(seen["outdated"][0, 2].argmax())
        return lambda seen: [wanted[-1] if seen["timeslot"] == 0 else 4, 4, 4, 4]

    wanted = []
    for seed in range(3):
        result = score_algorithm(algorithm, cell, 30, seed, episodes=20, against=())
        assert (result.steps, result.hits.mean) == (30, 3)
        assert result.curve_mean.mean == pytest.approx(0, abs=0.1)
    assert len(set(wanted)) > 1


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: make("myopic", "pair"), "a cell has no 'myopic'"),
        (lambda: make("causal", "pair"), "one user"),
        (lambda: score("index", "pair", rdi="noncausal"), "causal"),
        (lambda: score(erratic_in_cell, "pair", rdi="statistical"), "causal RDI only"),
        (lambda: score("index", "pair", replays=True), "no replays"),
        (lambda: score(make("index", SMALL), SMALL.replace(users=3)), "was made for"),
        (lambda: score(make("index", SMALL), SMALL.replace(channel=None)), "was made for"),
        (lambda: score(make("index", SMALL.scenario), SMALL), "was made for"),
        (lambda: score(lambda _: (0, 0), SMALL, env=JPCEnv(SMALL.scenario)), "does not fit"),
        (lambda: compare({"a": "index"}, SMALL, env=JPCCellEnv(SMALL), replays=True), "no replays"),
        (
            lambda: score(lambda _: (0, 0), SMALL, env=gymnasium.make("JPC-Generated-v0")),
            "one user",
        ),
        (lambda: optimum("pair", speculative=False), "speculative"),
        (lambda: plan("pair"), "is a cell"),
        (lambda: theory.causal(SMALL), "cell"),
        (lambda: gap_by_slot("index", "stadium"), "cell"),
        (lambda: score_learner("fitted", SMALL), "cell"),
        (lambda: score_algorithm("fitted", SMALL), "cell"),
    ],
)
def test_what_a_cell_does_not_support_is_refused_by_name(act, message):
    with pytest.raises(ValueError, match=message):
        act()
