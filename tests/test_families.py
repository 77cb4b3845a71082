"""What every family must pass. A new one needs only its entry in `SMALL`."""

import copy
import pickle
import re
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import jpc_baselines.families
from cell_support import STICKY, cells
from chain_support import chains
from jpc_baselines import (
    RecordScore,
    batched,
    compare,
    make,
    optimum,
    score,
    score_algorithm,
    upper_bound,
)
from jpc_env import Cell, Chain, Scenario, Trace, UnsupportedError, vector_wrappers, wrappers
from jpc_env.core.spaces import unbatch
from jpc_env.families import FAMILIES, as_problem
from jpc_env.registration import new_env
from support import RDIS, scenarios, with_options
from trace_support import skewed, traces

_FOUR_ITEMS = Scenario(
    np.random.default_rng(0).dirichlet([1] * 9, 4)[:, :8], 1, "café", list("=abc"), push_cost=0.02
)
_RECURRING = Chain(
    np.random.default_rng(0).dirichlet([1] * 5, 4)[:, :4],
    buffer_size=2,
    num_slots=8,
    hit_values=[1, 2, 0.5, 1],
    item_costs=[0, 0.1, 0.2, 0.05],
    name="café",
    items=list("=abc"),
)
# Of each family: a problem that has an optimum and costs, and a strategy for others.
SMALL = {
    "scenario": (_FOUR_ITEMS, scenarios() | with_options()),
    "cell": (Cell(_FOUR_ITEMS, 2, STICKY, "café"), cells(3, 4, 5)),
    "chain": (_RECURRING, chains(5, 6)),
    "trace": (Trace(skewed(30, 4), 2, 0.25, 0.5, "café", list("=abcdef")), traces(length=8)),
}
MODELS = [name for name, family in FAMILIES.items() if not family.model.is_recorded]
every_family = pytest.mark.parametrize("name", FAMILIES)
every_model = pytest.mark.parametrize("name", MODELS)


def every_rdi(names):
    pairs = [(name, rdi) for name in names for rdi in FAMILIES[name].rdis]
    return pytest.mark.parametrize(("name", "rdi"), pairs)


def make_env(name, problem=None, **options):
    return gymnasium.make(FAMILIES[name].env_id, **{name: problem or SMALL[name][0]}, **options)


def erratic(problem):
    """A poor policy for batches that also takes masked-out actions, and depends on all it sees."""

    @batched
    def act(observations):
        count = len(observations["buffer"])
        seen = np.hstack(
            [np.reshape(observations[key], (count, -1)) for key in sorted(observations)]
        )
        mix = seen @ np.arange(3, 3 + seen.shape[1])
        return mix[:, None] // np.arange(1, 2 + problem.num_evictions) % (problem.num_items + 1)

    return act


def play(envs, act, seed):
    """Each copy's reward in one episode, and the last info."""
    (observations, _), total = envs.reset(seed=seed), 0
    for _ in range(envs.unwrapped.scenario.num_slots):
        observations, rewards, _, _, info = envs.step(act(observations))
        total += rewards
    return total, info


@pytest.mark.slow
@every_rdi(FAMILIES)
def test_both_checkers_pass_with_no_warning(name, rdi):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if SMALL[name][0].users > 1:  # SB3 takes a row for each user to be an image
            warnings.filterwarnings("ignore", ".*unconventional shape")
        check_env(make_env(name, rdi=rdi))
        check_for_sb3(make_env(name, rdi=rdi))


@pytest.mark.parametrize(
    ("name", "each"), [(name, each) for name, family in FAMILIES.items() for each in family.presets]
)
def test_a_preset_has_an_id_whose_spec_survives_json(name, each):
    env = gymnasium.make(f"jpc_env:JPC-{each.capitalize()}-v0")
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert (
        getattr(again, name)
        == again.scenario
        == FAMILIES[name].presets[each](each)
        == as_problem(each)
    )
    assert type(gymnasium.make_vec(env.spec.id, 2)).__name__ == FAMILIES[name].vector_env.__name__
    check_env(env, skip_render_check=True)


@pytest.mark.slow
@every_family
@given(st.data(), st.integers(0, 999))
def test_copy_j_of_the_vector_env_is_the_single_envs_episode_j(name, data, seed):
    problem, rdi = data.draw(SMALL[name][1]), data.draw(st.sampled_from(FAMILIES[name].rdis))
    vector, single = new_env(problem, rdi, 3), new_env(problem, rdi)
    vector.action_space.seed(seed)
    actions = [vector.action_space.sample() for _ in range(problem.num_slots)]
    first, _ = vector.reset(seed=seed)
    steps = [(vector.step(each), vector.action_masks()) for each in actions]
    for j in range(3):
        assert data_equivalence(single.reset(seed=None if j else seed)[0], unbatch(first)[j])
        for action, ((observations, *rest, _), masks) in zip(actions, steps, strict=True):
            observation, *own, _ = single.step(action[j])
            assert observations in vector.observation_space
            assert data_equivalence(observation, unbatch(observations)[j])
            assert own == [each[j] for each in rest]
            assert (single.action_masks() == masks[j]).all()


@every_model
def test_a_seed_gives_the_episodes_of_draw_whatever_was_played_before(name):
    problem = SMALL[name][0]
    envs, act = new_env(problem, "causal", 30), erratic(problem)
    first, other, again = (play(envs, act, seed)[0] for seed in (1, 2, 1))
    assert first.tolist() == again.tolist() != other.tolist()
    rows, options = problem.draw(np.random.default_rng(1), 30), {}
    for option, (shape, _) in FAMILIES[name].reset_options(problem).items():
        part, rows = np.hsplit(rows, [np.prod(shape)])
        options[option] = part.reshape(30, *shape)
    observations, total = envs.reset(seed=9, options=options)[0], 0
    for _ in range(problem.num_slots):
        observations, rewards, *_ = envs.step(act(observations))
        total += rewards
    assert total.tolist() == first.tolist()


@every_family
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_an_env_survives_json_and_a_copy_in_mid_episode(name, clone):
    env = make_env(name, render_mode="ansi")
    if name in MODELS:
        env = wrappers.LookAhead(wrappers.ExpectedReward(env))
    assert (
        gymnasium.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.scenario == SMALL[name][0]
    )
    env.reset(seed=0)
    env.step(env.action_space.sample())
    twin, action = clone(env), env.action_space.sample()
    assert data_equivalence(twin.step(action), env.step(action))
    assert twin.render() == env.render()
    assert data_equivalence(twin.reset(), env.reset())


@every_family
def test_a_file_gives_an_equal_problem_and_no_other_family_takes_it(name):
    problem = SMALL[name][0]
    problem.save("own.json")
    assert type(problem).load("own.json") == as_problem("own.json") == problem
    assert problem != problem.replace(name="other") != problem.with_buffer_size(3)
    for other in FAMILIES.keys() - {name}:
        with pytest.raises(ValueError, match=f"own.json: this is a {name}'s file"):
            FAMILIES[other].model.load("own.json")
        with pytest.raises(UnsupportedError, match=f"is a {name}.*needs a {other}"):
            make_env(other, "own.json")


@every_rdi(MODELS)
def test_scores_agree_with_the_plain_rewards_of_the_same_episodes(name, rdi):
    problem = SMALL[name][0]
    act, envs = erratic(problem), RecordScore(new_env(problem, rdi, 4000))
    rewards, info = play(envs, act, seed=3)
    result = score(act, problem, 4000, 3, rdi=rdi, against=())
    assert result.hits.mean > 0.05
    assert result.reward.mean == pytest.approx(rewards.mean())
    assert result.mean == pytest.approx(info["score"].mean())
    assert result.method != "plain mean"
    assert abs(result.mean - rewards.mean()) < 2 * (result.reward.margin + result.margin)
    paid, _ = play(vector_wrappers.ExpectedReward(new_env(problem, rdi, 4000)), act, seed=3)
    assert abs(paid.mean() - rewards.mean()) < 2 * result.reward.margin


@every_model
def test_no_causal_baseline_beats_the_optimum_nor_that_the_bound(name):
    problem = SMALL[name][0]
    names = jpc_baselines.families.practical(problem)
    scores = compare({each: each for each in names}, problem, 300)
    causal = [each.mean for each in scores.values() if each.rdi == "causal"]
    assert max(causal) == pytest.approx(optimum(problem)) == scores["optimal"].mean
    assert scores["random"].mean < scores["index"].mean <= upper_bound(problem)


@every_model
def test_an_algorithm_is_told_the_rules_and_not_the_demand(name):
    problem = SMALL[name][0]

    def algorithm(make_env, steps, seed):
        envs = make_env(num_envs=10)
        assert envs.scenario.sizes() == problem.sizes()
        for peek in lambda: envs.scenario.draw, lambda: make("index", envs.scenario):
            with pytest.raises(ValueError, match="needs the demand"):
                peek()
        rewards.append(play(envs, erratic(problem), seed)[0])
        return erratic(problem)

    rewards = []
    result = score_algorithm(algorithm, problem, 10 * problem.num_slots, episodes=20, against=())
    assert result.steps == 10 * problem.num_slots
    spread = 3 * rewards[0].std() / 10**0.5
    assert result.curve_mean.mean * result.best == pytest.approx(rewards[0].mean(), abs=spread)


@every_family
def test_what_a_family_lacks_is_one_kind_of_error_that_names_both(name):
    problem, family = SMALL[name][0], FAMILIES[name]
    for rdi in set(RDIS) - set(family.rdis):
        with pytest.raises(UnsupportedError, match=f"a {name} has no rdi='{rdi}'"):
            make_env(name, rdi=rdi)
    for wrapper in () if name in MODELS else (wrappers.LookAhead, wrappers.ExpectedReward):
        with pytest.raises(UnsupportedError, match=f"a {name} has no {wrapper.__name__}"):
            wrapper(make_env(name))
    for baseline in set(jpc_baselines.families.all_baselines()) - set(
        jpc_baselines.families.FAMILIES[name].baselines
    ):
        with pytest.raises(UnsupportedError, match=re.escape(f"a {name} has no '{baseline}'")):
            make(baseline, problem)
