"""`Candidates` and `HindsightReward`, single and vector."""

import itertools
import math
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from hypothesis import given, settings

from jpc_baselines import score, score_algorithm
from jpc_env import JPCEnv, JPCTraceEnv, JPCTraceVectorEnv, Trace, UnsupportedError, vector_wrappers
from jpc_env.trace import candidates, columns, history
from jpc_env.wrappers import Candidates, DiscreteActions, HindsightReward
from trace_support import skewed, traces

TRACE = Trace(skewed(300, 40), 5, push_cost=0.25, warmup=0.5)
NO_PUSH, LATEST = 6, 6


def erratic(observation):
    """Depends on all that it sees, and also takes masked-out actions."""
    mix = int(1e4 * observation.astype(float).sum())
    return np.array([mix % 7, mix // 7 % 7])


def episode(env, act=erratic, **reset):
    """Its observations, masks and rewards."""
    (observation, _), steps, over = env.reset(**reset), [], False
    while not over:
        masks = env.get_wrapper_attr("action_masks")()
        after, reward, terminated, truncated, _ = env.step(act(observation))
        over = terminated or truncated
        steps.append((observation, masks, reward))
        observation = after
    return [np.array(each) for each in zip(*steps, strict=True)]


def rows_of(observation):
    return [
        dict(zip(Candidates.FEATURES, row, strict=True))
        for row in observation[:182].reshape(13, 14)
    ]


@pytest.mark.filterwarnings("ignore:.*(unwrapped|render)")
@pytest.mark.parametrize("wrap", [Candidates, lambda env: HindsightReward(Candidates(env))])
def test_gymnasiums_checker_and_pickling(wrap):
    env = wrap(gymnasium.make("JPC-Trace-v0", trace=TRACE, num_slots=20))
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.step([0, 0])
    twin = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal(twin.step([1, 2]), env.step([1, 2]))


@settings(max_examples=25)
@given(traces(items=12, length=60))
def test_features_stay_in_their_ranges_and_every_one_has_a_name(trace):
    env = Candidates(JPCTraceEnv(trace))
    assert all(map(env.observation_space.contains, episode(env)[0]))
    assert env.observation_space.shape == (13 * len(env.FEATURES) + len(env.STATE),)
    seen = history.History(trace.num_items, len(trace.requests)).read(trace.requests)
    for values in seen.features, seen.guess_features[seen.guesses >= 0]:
        assert ((values >= 0) & (values <= 1)).all()
    highest = np.maximum.accumulate(trace.requests)
    assert (seen.guesses <= highest[:, None]).all()  # only what has been requested


def test_features_mean_what_their_names_say():
    env = Candidates(JPCTraceEnv(Trace(list("abcdabcdabcd"), 2, push_cost=0.25)))
    observations = episode(env, lambda _: [NO_PUSH, 0])[0]
    first, ninth = rows_of(observations[0]), rows_of(observations[8])
    assert [row["is_shown"] for row in first] == [0] * 12 + [1]
    assert first[12]["gap_1"] == 1  # there has been none
    assert 2 ** (20 * ninth[12]["gap_1"]) - 1 == pytest.approx(4, rel=0.1)
    assert 2 ** (20 * ninth[12]["count"]) - 1 == pytest.approx(3, rel=0.1)
    assert ninth[0]["by_pair_follower"] == 1  # b, which was last requested 3 steps ago
    assert 2 ** (20 * ninth[0]["age"]) - 1 == pytest.approx(3)
    state = dict(zip(env.STATE, observations[8][182:], strict=True))
    assert (state["filled_share"], state["push_cost"], state["is_cached"]) == (1, 0.25, 0)


@pytest.mark.parametrize("cut", [1, 17, 150])
def test_later_requests_change_no_earlier_observation(cut):
    later = 1000 + np.arange(400)  # so the number of items and the length change too
    other = TRACE.replace(requests=np.r_[TRACE.requests[: cut + 1], later])
    ours, theirs = (episode(Candidates(JPCTraceEnv(each))) for each in (TRACE, other))
    for part in range(2):
        np.testing.assert_array_equal(ours[part][: cut + 1], theirs[part][: cut + 1])
    assert (ours[0][: cut + 9] != theirs[0][: cut + 9]).any()


@pytest.mark.parametrize("buffer_size", [5, 60], ids=["fewer places than items", "more"])
@pytest.mark.parametrize("later", [[0] * 900, range(100, 200)], ids=["old items", "new items"])
def test_appending_requests_changes_no_earlier_observation(buffer_size, later):
    requests = np.random.default_rng(0).integers(15, size=240)
    short = Trace(requests, buffer_size, push_cost=0.25)
    long = short.replace(requests=np.r_[requests, later])
    observations, masks, _ = episode(Candidates(JPCTraceEnv(short)))
    long_observations, long_masks, _ = episode(Candidates(JPCTraceEnv(long)))
    np.testing.assert_array_equal(observations, long_observations[: short.num_slots])
    np.testing.assert_array_equal(masks, long_masks[: short.num_slots])


def test_the_sizes_of_a_historys_tables_change_no_feature():
    trace = Trace(skewed(2_000, 50), 5)
    snug = history.History(trace.num_items, 2_000).read(trace.requests)
    roomy = history.History(10 * trace.num_items, 100_000).read(trace.requests)
    np.testing.assert_equal(snug, roomy)


@pytest.mark.parametrize("ring", [64, 4_096])
def test_pair_follower_is_what_last_followed_the_pair_while_the_ring_has_it(ring, monkeypatch):
    monkeypatch.setattr(history, "_MOST_KEPT", ring)
    steps = np.random.default_rng(0).integers(1, 12, size=3_000)
    trace = Trace(steps.cumsum() % 12, 5)  # no item comes twice in a row
    requests = trace.requests.tolist()
    seen = history.History(trace.num_items, len(requests)).read(trace.requests)
    column = columns.GUESS_FEATURES.index("by_pair_follower")
    is_named = (seen.guess_features[..., column] == 1) & (seen.guesses >= 0)
    last_seen = {}
    for now, pair in enumerate(itertools.pairwise(requests), 1):
        then = last_seen.get(pair)
        is_kept = then is not None and now - (then - 1) < ring
        expected = [requests[then + 1]] if is_kept else []
        assert seen.guesses[now, is_named[now]].tolist() == expected
        last_seen[pair] = now


@settings(max_examples=25)
@given(traces(items=9, length=40, costs=[0.25]))
def test_a_chosen_push_lands_and_the_chosen_item_leaves(trace):
    env = Candidates(JPCTraceEnv(trace))
    (observation, _), held = env.reset(), set()
    for _ in range(trace.num_slots):
        (push, evict), items = erratic(observation), env._chooser.items
        pushed = {items[push]} - {trace.num_items} if push != NO_PUSH else set()
        wanted = held | {items[12]} | pushed
        observation, *_ = env.step([push, evict])
        held = set(env.unwrapped._started().observe_one()["buffer"].tolist()) - {trace.num_items}
        assert pushed <= held <= wanted
        assert len(held) == min(len(wanted), trace.buffer_size)
        if len(wanted) > trace.buffer_size and items[6 + evict] < trace.num_items:
            assert items[6 + evict] not in held


def test_the_hindsight_reward_is_as_documented():
    env, requests = HindsightReward(Candidates(JPCTraceEnv(TRACE))), TRACE.requests.tolist()
    observation, _ = env.reset()
    for now in range(TRACE.num_slots):

        def wait(item, now=now):
            later = requests[now + 1 :]
            return 1 + later.index(item) if item in later else 2 * len(requests) + 8 - now

        chooser, (push, evict) = env.env._chooser, erratic(observation)
        items = [each if each < TRACE.num_items else None for each in chooser.items]
        expected = (wait(items[push]) <= 8) - 0.25 if push < 6 and items[push] is not None else 0
        for item in chooser.given_up(push, evict)[:1]:
            longest = max(wait(each) for each in items[6:] if each is not None)
            expected -= math.log2(longest / wait(item)) / 8
        observation, reward, *_ = env.step([push, evict])
        assert reward == pytest.approx(expected)


def test_the_hindsight_reward_sees_only_its_window():
    other = TRACE.replace(requests=np.r_[TRACE.requests[:101], TRACE.requests[:100:-1]])
    envs = (HindsightReward(Candidates(JPCTraceEnv(each, num_slots=60))) for each in (TRACE, other))
    ours, theirs = (episode(env, options={"start": 40})[2] for env in envs)
    assert ours.any()
    np.testing.assert_array_equal(ours, theirs)


class ShowsReward(gymnasium.Wrapper):
    """As wrappers that add the last reward to the observation do."""

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return np.r_[observation[:-1], abs(reward) / 9].astype(np.float32), reward, *rest


def test_nothing_of_the_hindsight_reward_reaches_a_policy_that_is_scored():
    def shown(env):
        seen = []
        score(lambda observation: seen.append(observation) or erratic(observation), env, against=())
        return np.array(seen)

    paid = HindsightReward(Candidates(JPCTraceEnv(TRACE)))
    plain = ShowsReward(Candidates(JPCTraceEnv(TRACE)))
    np.testing.assert_array_equal(shown(ShowsReward(paid)), shown(plain))
    assert paid.training
    assert (episode(ShowsReward(paid))[0] != episode(plain)[0]).any()


@pytest.mark.parametrize("num_slots", [None, 50])
def test_in_score_algorithm_it_sees_only_the_warm_up(num_slots):
    def paid_on(trace):
        rewards = []

        def algorithm(make_env, steps, seed):
            env = HindsightReward(Candidates(make_env(num_slots=num_slots)))
            rewards.extend(episode(env, seed=seed)[2] for seed in range(3))
            return erratic, env

        return rewards, score_algorithm(algorithm, trace, 500, against=()).mean

    other = TRACE.replace(requests=np.r_[TRACE.requests[:150], TRACE.requests[:149:-1]])
    (ours, mean), (theirs, other_mean) = paid_on(TRACE), paid_on(other)
    np.testing.assert_array_equal(ours, theirs)
    assert len(ours[0]) == (num_slots or 149)
    assert mean == score(erratic, Candidates(JPCTraceEnv(TRACE)), against=()).mean != other_mean


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("is_native", [True, False])
def test_vector_envs_match_single_ones(mode, is_native):
    trace = TRACE.with_num_slots(30)

    def single():
        return HindsightReward(Candidates(JPCTraceEnv(trace)))

    bare = (
        JPCTraceVectorEnv(2, trace, autoreset_mode=mode)
        if is_native
        else SyncVectorEnv([lambda: JPCTraceEnv(trace)] * 2, autoreset_mode=mode)
    )
    ours = vector_wrappers.HindsightReward(vector_wrappers.Candidates(bare))
    theirs, rng = SyncVectorEnv([single] * 2, autoreset_mode=mode), np.random.default_rng(0)
    np.testing.assert_array_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for _ in range(70):
        np.testing.assert_array_equal(ours.action_masks(), theirs.call("action_masks"))
        actions = rng.integers(7, size=(2, 2))
        got, expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got[:4], expected[:4])
        np.testing.assert_equal(*(list(each[4].get("final_obs", ())) for each in (got, expected)))
        if mode is AutoresetMode.DISABLED and got[2].all():
            np.testing.assert_array_equal(ours.reset()[0], theirs.reset()[0])


def test_a_vector_env_and_discrete_actions_score_alike():
    expected = score(erratic, Candidates(JPCTraceEnv(TRACE)), against=()).mean
    vector = vector_wrappers.Candidates(JPCTraceVectorEnv(2, TRACE, num_slots=9))
    assert score(erratic, vector, against=()).mean == expected
    joint = DiscreteActions(Candidates(JPCTraceEnv(TRACE)))
    assert joint.action_space.n == 49
    assert score(lambda seen: erratic(seen) @ [7, 1], joint, against=()).mean == expected


def test_a_chooser_shows_a_slot_again_but_not_another_episodes():
    chooser, empty = candidates.Chooser(TRACE), np.full(5, TRACE.num_items)
    np.testing.assert_array_equal(chooser.show(empty, 0, 0), chooser.show(empty, 0, 0))
    with pytest.raises(ValueError, match="one episode in turn"):
        chooser.show(empty, 1, 0)


def test_what_cannot_be_wrapped_is_refused():
    with pytest.raises(UnsupportedError, match="use LookAhead"):
        Candidates(JPCEnv("mixed"))
    with pytest.raises(ValueError, match="before other wrappers"):
        Candidates(gymnasium.wrappers.FlattenObservation(JPCTraceEnv(TRACE)))
    with pytest.raises(ValueError, match="right around Candidates"):
        HindsightReward(JPCTraceEnv(TRACE))
    env = Candidates(JPCTraceEnv(TRACE))
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 0])
    env.reset()
    with pytest.raises(ValueError, match="action"):
        env.step([7, 0])
