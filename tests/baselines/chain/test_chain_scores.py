import itertools

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chain_support import after_action, all_chain_episodes, chains, play_chain, whole_matrix
from jpc_baselines import (
    RecordScore,
    gap_by_slot,
    make,
    optimum,
    plan,
    score,
    score_algorithm,
    score_learner,
)
from jpc_baselines.chain import bound, prices
from jpc_baselines.chain import optimum as chain_optimum
from jpc_baselines.chain.estimator import ChainEstimator
from jpc_baselines.scoring import estimation
from jpc_env import Chain, JPCChainEnv, JPCChainVectorEnv, UnsupportedError, chain_preset, wrappers


def buffers(policy, chain, requests):
    """The buffer after each action, and the push."""
    env, state = JPCChainEnv(chain), None
    seen, _ = env.reset(options={"requests": requests})
    for _ in range(chain.num_slots):
        action, state = policy.predict(seen, state)
        assert env.action_masks().reshape(3, -1)[range(3), action].all()
        seen = env.step(action)[0]
        yield frozenset(np.flatnonzero(seen["buffer"]).tolist()), action[0]


@given(chains(5, 15), st.sampled_from(["lru", "lfu", "lru-prefetch"]), st.integers(0, 99))
def test_the_rules_with_memory_are_those_of_the_textbook(chain, name, seed):
    no_item, held = chain.num_items, set()
    requests = np.random.default_rng(seed).integers(0, no_item + 1, chain.num_slots + 1).tolist()
    for slot, (buffer, pushed) in enumerate(buffers(make(name, chain), chain, requests)):
        past, latest, push = requests[: slot + 1], requests[slot], no_item
        chances = whole_matrix(chain)[latest, :-1]
        likeliest = int(chances.argmax())
        worth = chances[likeliest] * chain.hit_values[likeliest]
        if (
            name == "lru-prefetch"
            and likeliest not in {*held, latest}
            and 0 < worth >= chain.costs[likeliest]
        ):
            push = likeliest

        def rank(item, past=past):
            last = max((k for k, each in enumerate(past) if each == item), default=-1)
            return past.count(item) if name == "lfu" else 0, last, item

        arriving = [item for item in (push, latest) if item != no_item and item not in held]
        arriving = arriving[: chain.capacity]
        held = {*arriving, *sorted(held, key=rank, reverse=True)[: chain.capacity - len(arriving)]}
        assert (buffer, pushed) == (held, push)


@given(chains(4, 6), st.integers(0, 99))
def test_myopic_takes_an_action_of_the_highest_expected_reward_in_the_next_slot(chain, seed):
    requests = np.random.default_rng(seed).integers(0, chain.num_items + 1, chain.num_slots + 1)
    before, every = frozenset(), range(chain.num_items + 1)
    for latest, (buffer, push) in zip(
        requests, buffers(make("myopic", chain), chain, requests), strict=False
    ):
        values = whole_matrix(chain)[latest, :-1] * chain.hit_values
        options = [
            after_action(chain, before, latest, a) for a in itertools.product(every, repeat=3)
        ]
        best = max(values[list(each)].sum() - paid for each, paid in options)
        assert values[list(buffer)].sum() - np.append(chain.costs, 0)[push] == pytest.approx(best)
        before = buffer


@pytest.mark.slow
@settings(max_examples=40)
@given(chains(3, 4), st.sampled_from(["lru-prefetch", "lfu", "index"]), st.booleans())
def test_each_estimate_is_unbiased_over_every_possible_episode(chain, name, exact):
    rows, chances = all_chain_episodes(chain)
    rewards, taken = play_chain(make(name, chain), chain, rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chain_optimum, "MAX_STATES", 10**6 * exact)
        estimator = estimation.estimator_for(chain, "causal", True, None)
    assert estimator.method == ("regret sum" if exact else "control variate")
    played = estimator.replay("causal", rows, taken)
    np.testing.assert_allclose(played.rewards, rewards, atol=1e-12)
    assert estimator.total(played, 0) @ chances == pytest.approx(rewards @ chances, abs=1e-9)
    assert (bound.most(chain, rows) >= rewards - 1e-12).all()


def test_the_estimate_is_unbiased_where_slots_share_their_gains(monkeypatch):
    for module in bound, prices:
        monkeypatch.setattr(module, "stages_of", lambda _: np.array([1, 4, 2, 1]))
    chain = Chain([[0.2, 0.7], [0.5, 0.1]], 1, 8, push_cost=0.3, name="of few stages")
    (rows, chances), estimator = all_chain_episodes(chain), ChainEstimator(chain, None)
    rewards, taken = play_chain(make("lfu", chain), chain, rows)
    estimates = estimator.total(estimator.replay("causal", rows, taken), 0)
    assert estimates @ chances == pytest.approx(rewards @ chances, abs=1e-9)


@pytest.mark.parametrize(("name", "quieter"), [("index", 15), ("lru", 2)])
def test_the_estimates_are_quiet_with_no_optimum(name, quieter, monkeypatch):
    monkeypatch.setattr(chain_optimum, "MAX_STATES", 0)
    result = score(name, "browse", 1000, against=())
    assert result.margin < result.reward.margin / quieter


def test_a_policy_with_memory_scores_the_same_wherever_it_plays():
    chain = chain_preset("playlist")
    policy, expected = make("lfu", chain), score("lfu", chain, 12, against=())
    rewards, _ = play_chain(policy, chain, chain.draw(np.random.default_rng(0), 12))
    assert expected.reward.mean == pytest.approx(rewards.mean())
    single = RecordScore(gymnasium.wrappers.TransformReward(JPCChainEnv(chain), lambda _: 0))
    many = gymnasium.wrappers.vector.NormalizeReward(JPCChainVectorEnv(5, chain))
    for env in single, many:
        assert score(policy, env, 12, against=()).mean == pytest.approx(expected.mean)


@pytest.mark.parametrize("name", ["lru", "lfu", "lru-prefetch"])
def test_a_policy_with_memory_plays_the_same_when_it_is_passed_no_state(name):
    chain = chain_preset("playlist")
    with_state, without, state = make(name, chain), make(name, chain), None
    envs = JPCChainVectorEnv(4, chain)
    seen, _ = envs.reset(seed=0)
    for _ in range(2 * chain.num_slots):
        actions, state = with_state.predict(seen, state)
        np.testing.assert_array_equal(without.predict(seen)[0], actions)
        seen = envs.step(actions)[0]


def test_with_no_state_a_policy_with_memory_refuses_a_slot_out_of_turn():
    env = JPCChainEnv("playlist")
    policy = make("lru", env.scenario)
    first, _ = env.reset(seed=0)
    second, third = (env.step([12] * 3)[0] for _ in range(2))
    with pytest.raises(ValueError, match="pass the state"):
        policy.predict(second)
    policy.predict(first)
    with pytest.raises(ValueError, match="pass the state"):
        policy.predict(third)
    policy.predict(second)
    with pytest.raises(ValueError, match="pass the state"):
        policy.predict(second)  # as from another env


def test_a_function_plays_through_look_ahead():
    def likeliest(features):
        rows = features[:160].reshape(20, 8)
        return rows[:, 2].argmax(), *np.argsort(rows[:, 2] + 2 * (1 - rows[:, 0]))[:2]

    result = score(likeliest, wrappers.LookAhead(JPCChainEnv("browse")), 30, against=["lru"])
    assert result.differences["lru"].ci_low > 0


def test_the_hit_ratio_counts_requests_and_not_pauses_values_or_the_first():
    replays = [[0, 0, 2, 1, 1], [1, 2, 2, 2, 2], [2, 0, 0, 2, 2]]
    chain = Chain(np.eye(2), 1, 4, hit_values=[5, 1], push_cost=0.5, replays=replays)
    result = score("lru", chain, replays=True, against=())
    assert (result.hit_ratio.mean, result.hits.mean) == pytest.approx((3 / 5, 1))
    assert (result.mean, result.best) == pytest.approx((11 / 3, 16 / 3))
    assert score("myopic", "mixed", 2, against=()).hit_ratio is None


def test_a_regrets_decisions_show_the_latest_request():
    chain = Chain([[0, 1], [0, 0]], 1, 1, start=[1, 0], hit_values=2, push_cost=0.5)
    (decision,) = score("lru", chain, 2, against=()).regret.decisions
    assert (decision.request, decision.better, decision.cost) == (0, (1, 2, 2), 1.5)


@pytest.mark.slow
def test_plug_in_learns_from_play_with_values_and_costs_under_the_shuffled_labels():
    result = score_algorithm("plug-in", "playlist", 8_000, 100, episodes=300, against=())
    assert result.curve[0].mean < 0.98 < result.share.mean
    assert (
        score_learner("plug-in", "playlist", 250, 100, episodes=300, against=()).share.mean > 0.98
    )
    memory = score_algorithm("lfu", "playlist", 2_000, 100, episodes=300, against=["lfu"])
    assert memory.differences["lfu"].mean == pytest.approx(0, abs=1e-9)
    assert memory.curve[-1].mean == pytest.approx(memory.share.mean, abs=0.1)


@pytest.mark.parametrize(
    "act",
    [
        lambda: plan("browse"),
        lambda: gap_by_slot("index", "browse"),
        lambda: optimum("browse", speculative=False),
        lambda: score_learner("fitted", "browse"),
        lambda: score("general", "browse"),
    ],
)
def test_what_a_chain_does_not_support_is_refused_by_name(act):
    with pytest.raises(UnsupportedError, match="chain"):
        act()
