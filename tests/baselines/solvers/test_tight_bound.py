"""It must be a bound, whatever the stakes are."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from jpc_baselines import TightBound, gap_by_slot, optimum, score, tight_bound, upper_bound
from jpc_baselines.playing.performers import as_performer
from jpc_baselines.scenario import limits
from jpc_baselines.scenario.penalties import Penalties
from jpc_baselines.scenario.penalty_weights import PenaltyWeights, shapes
from jpc_baselines.scenario.relaxation import ScenarioRelaxation
from jpc_baselines.scoring import descent, tight
from jpc_env import PRESETS, JPCVectorEnv, Scenario, preset
from jpc_env.core import cores
from support import all_episodes, erratic, scenarios, with_options

SMALL = scenarios(3, 4) | with_options(3, 4)
SEEDS = st.integers(0, 999)


def arbitrary(scenario, seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([0.05, 0.3, 1])
    return PenaltyWeights(
        *(np.float32(size * rng.standard_normal(shape)) for shape in shapes(scenario))
    )


def play(policy, scenario, requests, charges):
    """Each episode's expected hits less costs, and its charges."""
    actor, items = as_performer(policy, scenario, 0), np.arange(scenario.num_items)
    env, taken = JPCVectorEnv(len(requests), scenario, actor.rdi), actor.play(requests, int)
    seen, _ = env.reset(options={"request_slots": requests})
    earned = charged = 0
    for slot in range(scenario.num_slots):
        push, evict = taken[slot].T[..., None]
        earned += (seen["buffer"] * charges.hazard[slot]).sum(1, dtype=float)
        earned -= scenario.costs[slot] * (push[:, 0] < len(items))
        decisions = [seen["buffer"] * (items != evict), items == push]
        charged += (decisions * charges.table[:, slot]).sum((0, 2), dtype=float)
        seen = env.step(np.c_[push, evict])[0]
    return earned, charged


@given(SMALL, SEEDS, st.sampled_from([erratic, "random", "optimal", "bayesian", "noncausal"]))
def test_no_policy_beats_an_episodes_value(scenario, seed, policy):
    requests, _ = all_episodes(scenario)
    charges = Penalties(scenario, arbitrary(scenario, seed), requests)
    earned, charged = play(policy, scenario, requests, charges)
    assert (earned - charged <= charges.best()[0] + 1e-5).all()


@given(SMALL, SEEDS, st.sampled_from([erratic, "optimal", "myopic"]))
def test_the_charges_of_a_causal_policy_and_the_control_variate_have_mean_zero(
    scenario, seed, policy
):
    requests, chances = all_episodes(scenario)
    charges = Penalties(scenario, arbitrary(scenario, seed), requests)
    noise = 1e-6 * (1 + float(np.abs(charges.table).max()))
    assert play(policy, scenario, requests, charges)[1] @ chances == pytest.approx(0, abs=noise)
    assert charges.control_variate @ chances == pytest.approx(0, abs=10 * noise)


def test_a_policy_that_knows_the_requests_is_charged_for_it():
    scenario = Scenario([[0, 0.5, 0.2], [0, 0.3, 0.4]], 1)
    requests, chances = all_episodes(scenario)
    charges = Penalties(scenario, arbitrary(scenario, 1), requests)
    assert abs(play("noncausal", scenario, requests, charges)[1] @ chances) > 1e-3


@pytest.mark.slow
@given(SMALL, SEEDS)
def test_the_exact_mean_is_never_below_the_optimum(scenario, seed):
    requests, chances = all_episodes(scenario)
    trained = descent.descend(ScenarioRelaxation(scenario), 3_000, np.random.default_rng(seed), int)
    for stakes in arbitrary(scenario, seed), trained:
        assert Penalties(scenario, stakes, requests).best()[0] @ chances >= optimum(scenario) - 1e-5


def episode_program(scenario, hazard, charges, due):
    """Over cached, kept, landed and wasted, each of shape (K, L)."""
    cached, kept, landed, wasted = np.arange(4 * hazard.size).reshape(4, *hazard.shape)
    rows, limits = [], []

    def constraint(plus, minus, limit, rows=rows):
        rows.append(np.zeros(4 * hazard.size))
        rows[-1][plus], rows[-1][minus] = 1, -1
        limits.append(limit)

    for k in range(len(hazard)):
        constraint(cached[k], [], scenario.capacity)
        constraint([*landed[k], *wasted[k]], [], 1)
        for i in range(len(due)):
            constraint(kept[k, i], cached[k, i], 0)
            if k and k <= due[i]:
                constraint(cached[k, i], [kept[k - 1, i], landed[k - 1, i]], 0)
                constraint([kept[k - 1, i], landed[k - 1, i]], cached[k, i], 0)
    slots = np.arange(len(hazard))[:, None]
    live, lasts = slots <= due, (slots < due) & (slots + 1 < len(hazard))
    most = np.ravel([live & (slots > 0), live, lasts, live])
    paid = charges[1] + scenario.costs[:, None]
    costs = np.ravel([-hazard, charges[0], paid, paid])
    return -linprog(costs, rows, limits, bounds=np.c_[0 * most, most]).fun


@pytest.mark.slow
@settings(max_examples=100)
@given(scenarios(7, 12) | with_options(7, 12), SEEDS)
def test_an_episodes_flow_equals_a_linear_program(scenario, seed):
    rng = np.random.default_rng(seed)
    requests = rng.integers(0, scenario.num_slots + 3, (2, scenario.num_items))
    requests = np.minimum(requests, scenario.num_slots)
    charges = Penalties(scenario, arbitrary(scenario, seed), requests)
    for e, value in enumerate(charges.best()[0]):
        program = episode_program(
            scenario, charges.hazard[:, e], charges.table[:, :, e], requests[e]
        )
        assert value == pytest.approx(program, abs=1e-4)


@pytest.mark.parametrize("name", ["tariff", "tastes"])
def test_the_gradient_is_the_slope_of_the_charges(name):
    scenario, rng = preset(name), np.random.default_rng(0)
    stakes = PenaltyWeights(*(0.3 * rng.standard_normal(shape) for shape in shapes(scenario)))
    requests = scenario.draw(rng, 4)
    charges = Penalties(scenario, stakes._replace(usual=0 * stakes.usual), requests)
    decisions = rng.random(charges.table.shape) < 0.2
    gradient = charges.gradient(decisions, np.zeros(4))
    for field in PenaltyWeights._fields[: PenaltyWeights._fields.index("control_variate")]:
        step = 1e-6 * rng.standard_normal(getattr(stakes, field).shape)
        moved = Penalties(
            scenario, stakes._replace(**{field: getattr(stakes, field) + step}), requests
        )
        change = ((charges.table - moved.table) * decisions).sum()
        assert change == pytest.approx((getattr(gradient, field) * step).sum(), rel=1e-3), field


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mixed", "tastes", "tariff"])
def test_a_small_budget_comes_within_a_percent_of_the_optimum(name):
    bound = tight_bound(name, episodes=60_000)
    assert optimum(name) - 2 * bound.margin < bound.mean < bound.ci_high < 1.01 * optimum(name)


def test_it_is_measured_on_new_episodes_and_is_the_same_on_any_number_of_cores(monkeypatch):
    drawn, draw, results, ticks = [], Scenario.draw, [], []
    monkeypatch.setattr(Scenario, "draw", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    uncut = tight.bounds_of(preset("wide"))._replace(upper_bound=lambda _: np.inf)
    monkeypatch.setattr(tight, "bounds_of", lambda _: uncut)  # so that the measured means show
    for count in 1, 3:
        drawn.clear()
        monkeypatch.setattr(cores, "count", lambda count=count: count)
        results.append(
            tight_bound("wide", 5, episodes=300, progress=lambda *done: ticks.append(done))
        )
    assert len(np.unique(np.vstack(drawn), axis=0)) == len(np.vstack(drawn)) >= 1_300
    assert (results[0].mean, ticks[-1]) == (results[1].mean, (1_300, 1_300))


@pytest.mark.slow
def test_a_score_takes_the_lowest_bound_at_its_upper_limit_and_names_it():
    scenario = Scenario(preset("wide").q[:15, :12], 2)
    good, poor = (tight_bound(scenario, episodes=count) for count in (20_000, 1))
    good.save("good.npz")
    assert good.ci_high < upper_bound(scenario) == poor.ci_high >= poor.mean
    results = [score("myopic", scenario, 20, bound=each) for each in ("good.npz", poor)]
    assert [(each.best, each.yardstick) for each in results] == [
        (pytest.approx(good.ci_high), "tight bound"),
        (pytest.approx(upper_bound(scenario)), "linear program"),
    ]
    np.testing.assert_equal(TightBound.load("good.npz").stakes, good.stakes)
    with pytest.raises(ValueError, match="another scenario"):
        score("myopic", scenario.replace(buffer_size=3), bound=good)
    Path("cut.npz").write_bytes(Path("good.npz").read_bytes()[:-99])
    with pytest.raises(ValueError, match="damaged"):
        TightBound.load("cut.npz")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PRESETS if not limits.of(preset(name)).optimum])
def test_the_shipped_stakes_give_their_bound_again(name):
    stored = tight.at_hand(preset(name), None)
    (values,) = descent.measure(
        ScenarioRelaxation(preset(name)), stored.stakes, 240, np.random.default_rng(9)
    )
    assert abs(values.mean() - stored.mean) < 4 * values.std() / len(values) ** 0.5
    assert stored.linear_program == pytest.approx(upper_bound(name))
    assert score("myopic", name, 2, against=()).best == stored.ci_high


@pytest.mark.slow
def test_the_gap_by_slot_follows_the_exact_regret():
    bound = tight_bound("tariff", episodes=40_000)
    gaps = [each.mean for each in gap_by_slot("myopic", "tariff", 500, bound=bound)]
    regret = score("myopic", "tariff", 500, against=()).regret
    assert min(gaps) > -1e-5
    np.testing.assert_allclose(gaps, [each.mean for each in regret.by_slot], atol=0.04)
    with pytest.raises(ValueError, match="no tight bound"):
        gap_by_slot("myopic", "tariff")
