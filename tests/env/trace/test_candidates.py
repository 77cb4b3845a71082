"""`Candidates` and `HindsightReward`, single and vector."""

import itertools
import math
import pickle
import tracemalloc

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from hypothesis import given, settings

from jpc_baselines import make, score, score_algorithm
from jpc_env import JPCEnv, JPCTraceEnv, JPCTraceVectorEnv, Trace, UnsupportedError, vector_wrappers
from jpc_env.trace import candidates, columns, history
from jpc_env.trace.layout import Layout
from jpc_env.wrappers import Candidates, DiscreteActions, HindsightReward
from trace_support import played, skewed, traces

TRACE = Trace(skewed(300, 40), 5, push_cost=0.25, warmup=0.5)
NO_PUSH, LATEST = 6, 6
SIZES = 1 + np.arange(TRACE.num_items) % 4
GROUPS = np.arange(300) // 3
REAL = {
    "delay": TRACE.replace(push_delay=3),
    "sizes": TRACE.replace(item_sizes=SIZES, buffer_size=12),
    "bytes": TRACE.replace(item_sizes=SIZES, buffer_size=12, objective="bytes", push_delay=2),
    "groups": TRACE.replace(groups=GROUPS, push_delay=1),
    "prefix": TRACE.replace(groups=GROUPS, prefix=True),
    "times": TRACE.replace(times=np.arange(300) ** 2 // 100, push_delay=5),
}
each_real_trace = pytest.mark.parametrize("trace", REAL.values(), ids=REAL)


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


def rows_of(observation, features=Candidates.FEATURES, count=13):
    rows = observation[: count * len(features)].reshape(count, -1)
    return [dict(zip(features, row, strict=True)) for row in rows]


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
    (observation, info), held = env.reset(), set()
    for _ in range(trace.num_slots):
        (push, evict), items = erratic(observation), info["candidates"]
        pushed = {items[push]} - {trace.num_items} if push != NO_PUSH else set()
        wanted = held | {items[12]} | pushed
        observation, *_, info = env.step([push, evict])
        held = set(env.unwrapped._started().observe_one()["buffer"].tolist()) - {trace.num_items}
        assert pushed <= held <= wanted
        assert len(held) == min(len(wanted), trace.buffer_size)
        if len(wanted) > trace.buffer_size and items[6 + evict] < trace.num_items:
            assert items[6 + evict] not in held


@pytest.mark.parametrize(
    ("trace", "delay"), [(TRACE, 0), (REAL["delay"], 3), (REAL["sizes"], 0), (REAL["bytes"], 2)]
)
def test_the_hindsight_reward_is_as_documented(trace, delay):
    env, requests = HindsightReward(Candidates(JPCTraceEnv(trace))), trace.requests.tolist()
    sizes = np.ones(trace.num_items) if trace.item_sizes is None else trace.item_sizes
    worths = sizes / sizes[requests].mean() if trace.objective == "bytes" else np.ones(len(sizes))
    (observation, info), over = env.reset(), False
    while not over:
        now = env.unwrapped._started().slot

        def wait(item, now=now):
            later = requests[now + 1 :]
            return 1 + later.index(item) if item in later else 2 * len(requests) + 8 - now

        masks, items = env.action_masks(), info["candidates"].tolist()
        push, evict = erratic(observation)
        push = push if masks[push] and (evict < 6 and masks[7 + evict]) else NO_PUSH
        expected = 0
        if push != NO_PUSH:
            is_used = delay < wait(items[push]) <= min(8 + 2 * delay, 299 - now)
            expected = worths[items[push]] * (is_used - 0.25)
        if masks[7]:
            shown = [each for each in items[6:] if each < trace.num_items]
            waits = {each: wait(each) * sizes[each] / worths[each] for each in shown}
            own = waits.get(items[6 + evict], waits[items[12]])
            expected -= math.log2(max(waits.values()) / own) / 8
        observation, reward, over, _, info = env.step([push, evict])
        assert reward == pytest.approx(expected)


@pytest.mark.parametrize(("prefix", "regrets"), [(False, True), (True, False)])
def test_giving_up_an_item_whose_parent_is_out_is_no_loss_under_the_prefix_rule(prefix, regrets):
    trace = Trace(list("xababx"), 1, groups=[0, 1, 1, 2, 2, 3], prefix=prefix)
    env = HindsightReward(Candidates(JPCTraceEnv(trace)))
    rewards = episode(env, lambda _: [NO_PUSH, LATEST])[2]
    assert (rewards[2] < 0) == regrets  # b is needed before x, which alone is cached


class Mirrored(gymnasium.ActionWrapper):
    def action(self, action):
        return 6 - action


def test_the_hindsight_reward_is_of_the_choice_that_passes_other_wrappers():
    plain = HindsightReward(Candidates(JPCTraceEnv(TRACE)))
    through = HindsightReward(Mirrored(Candidates(JPCTraceEnv(TRACE))))
    np.testing.assert_equal(episode(through, lambda seen: 6 - erratic(seen)), episode(plain))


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
@pytest.mark.parametrize(
    ("is_native", "trace"),
    [(True, TRACE), (False, TRACE), (True, REAL["bytes"]), (True, REAL["prefix"])],
)
def test_vector_envs_match_single_ones(mode, is_native, trace):
    trace = trace.with_num_slots(30)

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
        np.testing.assert_array_equal(got[4]["candidates"], expected[4]["candidates"])
        if mode is AutoresetMode.DISABLED and got[2].any():
            starts = (env.reset(options={"reset_mask": got[2]})[0] for env in (ours, theirs))
            np.testing.assert_array_equal(*starts)


def test_a_vector_env_and_discrete_actions_score_alike():
    expected = score(erratic, Candidates(JPCTraceEnv(TRACE)), against=()).mean
    vector = vector_wrappers.Candidates(JPCTraceVectorEnv(2, TRACE, num_slots=9))
    assert score(erratic, vector, against=()).mean == expected
    joint = DiscreteActions(Candidates(JPCTraceEnv(TRACE)))
    assert joint.action_space.n == 49
    assert score(lambda seen: erratic(seen) @ [7, 1], joint, against=()).mean == expected


def test_a_chooser_shows_a_slot_again_but_not_another_episodes():
    chooser, empty = candidates.Chooser(TRACE, Layout(), 9), np.full(5, TRACE.num_items)
    np.testing.assert_array_equal(chooser.show(empty, 0, 0), chooser.show(empty, 0, 0))
    with pytest.raises(ValueError, match="one episode in turn"):
        chooser.show(empty, 1, 0)


@each_real_trace
def test_with_a_real_caches_fields_later_requests_change_no_earlier_observation(trace):
    env = Candidates(JPCTraceEnv(trace))
    whole = episode(env)[0]
    part = episode(Candidates(JPCTraceEnv(trace.head(201))))[0]
    np.testing.assert_array_equal(part, whole[: len(part)])
    assert all(map(env.observation_space.contains, whole))
    assert env.observation_space.shape == (13 * len(env.FEATURES) + len(env.STATE),) != (188,)


def test_with_sizes_the_policy_chooses_every_victim():
    trace, open_steps = REAL["sizes"], 0
    env = Candidates(JPCTraceEnv(trace))
    (observation, info), held, over = env.reset(), set(), False
    while not over:
        action, items = erratic(observation), info["candidates"]
        observation, _, over, _, info = env.step(action)
        after = set(env.unwrapped._started().observe_one()["buffer"].tolist()) - {trace.num_items}
        victim = items[6 + action[1]]
        assert held - after <= {victim if victim < trace.num_items else items[12]}
        held = after
        open_steps += observation[-len(env.STATE) :][env.STATE.index("is_open")]
    assert open_steps > 10


def test_under_the_prefix_rule_only_leaves_are_offered():
    prompts = [[0, 1, 2], [0, 1, 3], [4, 5, 6], [0, 7, 8]] * 3
    trace = Trace(np.ravel(prompts), 20, groups=np.arange(36) // 3, prefix=True)
    *_, info = played(Candidates(JPCTraceEnv(trace)), lambda _: [NO_PUSH, 0])
    assert set(info["candidates"][6:12].tolist()) - {trace.num_items} == {
        2,
        3,
        6,
    }  # 8 is the latest


def test_a_pushed_item_is_marked_until_it_is_requested():
    trace = Trace(np.arange(80) % 20, 6, push_cost=0.25, push_delay=3)
    env = Candidates(JPCTraceEnv(trace))
    (observation, info), waiting, marked = env.reset(), {}, 0
    for slot in range(trace.num_slots):
        items = info["candidates"].tolist()
        waiting.pop(items[12], None)
        for item, row in zip(items, rows_of(observation, env.FEATURES), strict=True):
            assert row["is_pushed"] == (item in waiting)
            assert 2 ** (20 * row["push_age"]) - 1 == pytest.approx(slot - waiting.get(item, slot))
            marked += row["is_pushed"]
        if items[0] < trace.num_items:
            waiting[items[0]] = slot
        observation, *_, info = env.step([0, 0])
    assert marked


def test_rows_and_features_are_options():
    def share(items, past):
        return (items[:, None] == past).mean(axis=1)

    env = Candidates(JPCTraceEnv(TRACE), pushes=2, cached=3, features={"share": share})
    assert env.action_space.nvec.tolist() == [3, 4]
    env.reset()
    for _ in range(50):
        observation, *_, info = env.step([0, 0])
    expected = [TRACE.requests[:51].tolist().count(item) / 51 for item in info["candidates"]]
    assert [row["share"] for row in rows_of(observation, env.FEATURES, 6)] == pytest.approx(
        expected
    )
    with pytest.raises(ValueError, match="the push"):
        env.step([3, 0])
    with pytest.raises(ValueError, match="'id' must give a number from 0 to 1"):
        Candidates(JPCTraceEnv(TRACE), features={"id": lambda items, past: items + 2}).reset()
    with pytest.raises(ValueError, match="new names"):
        Candidates(JPCTraceEnv(TRACE), features={"age": share})


@pytest.mark.filterwarnings("ignore:the model carries no open env")
@pytest.mark.parametrize("options", [{"pushes": 2, "cached": 9}, {"extended": False}])
def test_a_score_finds_the_options_from_a_models_spaces(options):
    env = Candidates(JPCTraceEnv(REAL["sizes"]), **options)

    class Model:
        observation_space, action_space = env.observation_space, env.action_space

        def predict(self, observations):
            return [erratic(observations) % self.action_space.nvec], None

    assert score(Model(), REAL["sizes"], against=()).mean == score(Model(), env, against=()).mean


@pytest.mark.parametrize("trace", [TRACE, *REAL.values()], ids=["plain", *REAL])
def test_candidates_rule_is_its_two_lines_behind_the_wrapper(trace):
    env = Candidates(JPCTraceEnv(trace))

    def rule(observation, action_masks):
        rows = rows_of(observation, env.FEATURES)
        chances = [*(row["source_right"] for row in rows[:6]), 0.25]
        scores = np.where(action_masks, chances + [row["age"] for row in rows[6:]], -1)
        return scores.reshape(2, 7).argmax(axis=1)

    ours, plain = score("candidates-rule", trace, against=()), score(rule, env, against=())
    assert (ours.mean, ours.pushes) == (plain.mean, plain.pushes)
    policy = make("candidates-rule", trace)
    stepped, *_ = played(JPCTraceEnv(trace), lambda seen: policy.predict(seen)[0])
    np.testing.assert_array_equal(stepped, policy.act_throughout(trace.draw(None, 1))[:, 0])


@pytest.mark.slow
def test_a_windows_memory_and_play_do_not_depend_on_the_number_of_items():
    short = TRACE.replace(warmup=0)
    long = short.replace(requests=np.r_[TRACE.requests, 100 + np.arange(100_000)])
    few, many = (
        HindsightReward(Candidates(JPCTraceEnv(each, num_slots=60))) for each in (short, long)
    )
    start = {"start": 40}
    np.testing.assert_equal(episode(few, options=start), episode(many, options=start))
    tracemalloc.start()
    many.reset(options=start)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < long.num_items  # bytes


def test_a_wrapper_under_candidates_may_keep_its_observations():
    kept = []
    inner = gymnasium.wrappers.TransformObservation(
        JPCTraceEnv(TRACE), lambda seen: kept.append(seen["buffer"]) or seen, None
    )
    np.testing.assert_equal(episode(Candidates(inner)), episode(Candidates(JPCTraceEnv(TRACE))))
    assert (kept[-50] != kept[-1]).any()


def test_what_cannot_be_wrapped_is_refused():
    with pytest.raises(UnsupportedError, match="use LookAhead"):
        Candidates(JPCEnv("mixed"))
    with pytest.raises(ValueError, match="before other wrappers"):
        Candidates(gymnasium.wrappers.FlattenObservation(JPCTraceEnv(TRACE)))
    with pytest.raises(ValueError, match="around Candidates"):
        HindsightReward(JPCTraceEnv(TRACE))
    env = Candidates(JPCTraceEnv(TRACE))
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 0])
    env.reset()
    with pytest.raises(ValueError, match="action"):
        env.step([7, 0])
