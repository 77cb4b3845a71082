import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cell_support import (
    STICKY,
    all_cell_episodes,
    cells,
    erratic_in_cell,
    optimum_over_cell_histories,
    play_cell,
)
from jpc_baselines import TightBound, make, optimum, plan, score, tight_bound, upper_bound
from jpc_baselines.cell import optimum as cell_optimum
from jpc_baselines.cell.penalties import CellPenalties, CellRelaxation
from jpc_baselines.scenario.penalty_weights import PenaltyWeights
from jpc_baselines.scoring import descent, tight
from jpc_env import Cell, Channel, JPCCellEnv, JPCEnv, Scenario, TooLargeError, cell_preset, preset
from support import CASES, random_steps, read_json

TINY = cells(2, 2, 3) | cells(3, 1, 4) | cells(1, 3, 3)
SEEDS = st.integers(0, 999)


def exact_mean(policy, cell):
    rows, chances = all_cell_episodes(cell)
    return play_cell(policy, cell, rows)[0] @ chances


@pytest.mark.parametrize("case", read_json(CASES / "expected.json")["cells"], ids=[0, 1, 2])
def test_the_optimum_matches_the_reference_values(case):
    cell = Cell(CASES / f"{case['scenario']}.json", case["users"], case.get("channel"))
    assert optimum(cell) == pytest.approx(case["optimum"], abs=1e-7)


@settings(max_examples=50)
@given(TINY)
def test_the_optimum_equals_brute_force_and_its_policy_earns_it(cell):
    best = optimum_over_cell_histories(cell)
    assert optimum(cell) == pytest.approx(best, abs=1e-9)
    assert exact_mean(make("optimal", cell), cell) == pytest.approx(best, abs=1e-9)
    assert upper_bound(cell) >= best - 1e-8


def test_the_optimum_of_one_user_is_the_scenarios_even_if_no_table_is_kept(monkeypatch):
    monkeypatch.setattr(cell_optimum, "KEPT_BYTES", 0)
    q = preset("tastes").q[:5]
    scenario = Scenario.from_types(
        [0.4, 0.6], [[1, 0.2, 0.9, 0, 1], [0.1, 1, 0.3, 1, 1]], q, 2, 0.02
    )
    assert optimum(Cell(scenario)) == pytest.approx(optimum(scenario))
    assert (
        score("optimal", Cell(scenario), 50, against=()).hits == score("optimal", scenario, 50).hits
    )


def test_the_solvers_state_their_limits():
    with pytest.raises(TooLargeError, match="users x items is 20"):
        optimum(Cell("mixed", 2))
    with pytest.raises(TooLargeError, match="fewer users"):
        tight_bound(Cell("catalog", 1000))


@given(cells(3, 2, 3))
def test_the_fixed_plan_earns_each_user_what_it_promises_at_the_mean_cost(cell):
    rows, chances = all_cell_episodes(cell)
    mean = chances @ cell.link.costs[cell.split(rows)[1]] + cell.scenario.costs
    promised = cell.users * plan(cell.scenario.replace(push_cost=mean / cell.users)).throughput
    assert exact_mean(make("statistical", cell), cell) == pytest.approx(promised, abs=1e-9)


@pytest.mark.parametrize("name", ["causal", "index", "optimal"])
def test_with_one_user_and_a_steady_link_a_baseline_is_the_scenarios(name):
    scenario = Scenario(preset("mixed").q[:6], 2, push_cost=0.125)
    cell = Cell(scenario.replace(push_cost=0), 1, Channel([[1]], [0.125], [1]))
    assert score(name, cell, 200, against=()).mean == pytest.approx(
        score(name, scenario, 200, against=()).mean
    )


def test_causal_plans_at_the_costs_that_the_channel_leads_it_to_expect():
    cell = Cell(Scenario(preset("mixed").q[:6], 2, push_cost=np.linspace(0, 0.1, 16)), 1, STICKY)
    policy, pushes = make("causal", cell), 0
    for seen, *_ in [step for seed in range(3) for step in random_steps(JPCCellEnv(cell), seed)]:
        slot, chances, costs = seen["timeslot"], np.eye(2)[seen["channel"]], np.zeros(16)
        for later in range(slot, 16):
            costs[later], chances = chances @ STICKY.costs, chances @ STICKY.transitions
        alone = make("causal", cell.scenario.replace(push_cost=cell.scenario.costs + costs))
        own = {"buffer": seen["buffer"][0], "outdated": seen["outdated"][0], "timeslot": slot}
        assert policy.predict(seen)[0].tolist() == alone.predict(own)[0].tolist()
        pushes += policy.predict(seen)[0][0] < 6
    assert pushes > 5


def test_index_sums_worths_over_the_users_and_waits_for_a_better_link():
    scenario = Scenario([[0, 0.5], [0, 0.4]], 1)
    seen = {"buffer": np.zeros((2, 2)), "outdated": [[1, 0], [0, 0]], "timeslot": 0, "channel": 0}
    assert make("index", Cell(scenario, 2, STICKY)).predict(seen)[0].tolist() == [1, 2, 2]
    dear = make("index", Cell(scenario, 2, STICKY)).predict(seen | {"channel": 1})
    assert dear[0].tolist() == [2, 2, 2]


def test_random_is_uniform_over_the_masks():
    seen = {"buffer": [[1, 0, 0], [0, 0, 0]], "outdated": [[0, 1, 0], [0, 1, 1]]}
    batch = {k: np.array([v] * 6000) for k, v in (seen | {"timeslot": 1, "channel": 0}).items()}
    actions = make("random", Cell(Scenario.uniform(3, 4, 1), 2)).predict(batch)[0]
    shares = [np.bincount(column, minlength=4) / 6000 for column in actions.T]
    expected = [[1 / 3, 0, 1 / 3, 1 / 3], [0.5, 0, 0, 0.5], [0, 0, 0, 1]]
    np.testing.assert_allclose(shares, expected, atol=0.03)


@pytest.mark.parametrize("name", ["optimal", "causal", "statistical", "index"])
def test_a_shuffled_batch_gets_the_actions_of_its_single_observations(name):
    cell = Cell(Scenario(preset("mixed").q[:4], 2), 1 if name == "causal" else 2, STICKY)
    policy = make(name, cell)
    seen = [step[0] for seed in range(3) for step in random_steps(JPCCellEnv(cell), seed)]
    np.random.default_rng(0).shuffle(seen)
    actions, _ = policy.predict({key: np.array([each[key] for each in seen]) for key in seen[0]})
    assert actions.tolist() == [policy.predict(each)[0].tolist() for each in seen]
    for change in {"channel": 2}, {"timeslot": 17}, {"buffer": np.ones((cell.users, 4))}:
        with pytest.raises(ValueError, match="channel|timeslot|4 items cached"):
            policy.predict(JPCCellEnv(cell).reset()[0] | change)
    with pytest.raises(ValueError, match="a cell's observation"):
        policy.predict(JPCEnv("mixed").reset()[0])


def arbitrary(cell, seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([0.05, 0.3, 1])
    return PenaltyWeights(
        *(np.float32(size * rng.standard_normal(shape)) for shape in CellRelaxation(cell).shapes)
    )


@given(TINY, SEEDS, st.sampled_from([erratic_in_cell, "optimal"]))
def test_no_policy_beats_an_episodes_value_and_its_charges_have_mean_zero(cell, seed, policy):
    (rows, chances), items = all_cell_episodes(cell), np.arange(cell.num_items)
    charges = CellPenalties(cell, arbitrary(cell, seed), rows, rounds=8)
    shape, earned, charged = (len(rows), cell.users, cell.num_items), 0, 0
    _, steps = play_cell(make(policy, cell) if policy == "optimal" else policy, cell, rows)
    for slot, (seen, actions) in enumerate(steps):
        earned += (seen["buffer"] * charges.hazard[slot].reshape(shape)).sum((1, 2), dtype=float)
        earned -= cell.costs[slot, seen["channel"]] * (actions[:, 0] < len(items))
        keeps, pushes = charges.table[:, slot].reshape(2, *shape)
        charged += (keeps * seen["buffer"] * (items != actions[:, 1:, None])).sum(
            (1, 2), dtype=float
        )
        charged += (pushes * (items == actions[:, :1, None])).sum((1, 2), dtype=float)
    noise = 2e-6 * (1 + float(np.abs(charges.table).max()))
    assert (earned - charged <= charges.best()[0] + 5 * noise).all()
    assert charged @ chances == pytest.approx(0, abs=noise)
    assert charges.control_variate @ chances == pytest.approx(0, abs=10 * noise)


@pytest.mark.parametrize("field", ["link", "crowd"])
def test_the_gradient_is_the_slope_of_the_charges(field):
    cell, rng = Cell("tastes", 3, STICKY), np.random.default_rng(0)
    stakes = PenaltyWeights(
        *(0.3 * rng.standard_normal(shape) for shape in CellRelaxation(cell).shapes)
    )
    stakes, rows = stakes._replace(usual=0 * stakes.usual), cell.draw(rng, 4)
    charges, step = CellPenalties(cell, stakes, rows, 1), rng.random(getattr(stakes, field).shape)
    moved = CellPenalties(cell, stakes._replace(**{field: getattr(stakes, field) + step}), rows, 1)
    decisions = rng.random(charges.table.shape) < 0.2
    slope = getattr(charges.gradient(decisions, np.zeros(4)), field)
    assert ((charges.table - moved.table) * decisions).sum() == pytest.approx((slope * step).sum())


@settings(max_examples=25)
@given(TINY, SEEDS)
def test_the_bounds_exact_mean_is_never_below_the_optimum(cell, seed):
    rows, chances = all_cell_episodes(cell)
    stakes = descent.descend(CellRelaxation(cell), 1_500, np.random.default_rng(seed), int)
    values, _ = CellPenalties(cell, stakes, rows, rounds=48).best()
    assert values @ chances >= optimum(cell) - 1e-5


@pytest.mark.parametrize(
    ("name", "episodes", "most"), [("pair", 8_000, 1.03), ("fading", 20_000, 1.06)]
)
def test_a_short_run_is_close_to_the_optimum(name, episodes, most):
    bound = tight_bound(name, episodes=episodes)
    assert optimum(name) < bound.ci_high < most * optimum(name)
    bound.save("bound.npz")
    loaded = TightBound.load("bound.npz")
    assert all(map(np.array_equal, loaded.stakes, bound.stakes))
    assert tight.at_hand(cell_preset(name), "bound.npz").mean == bound.mean
    with pytest.raises(ValueError, match="another scenario"):
        tight.at_hand(cell_preset(name).scenario, loaded)


@pytest.mark.parametrize(
    ("name", "episodes", "excess"), [("stadium", 48, 0.1510), ("commute", 240, -0.0679)]
)
def test_a_shipped_bound_is_what_its_stakes_give(name, episodes, excess):
    """Measuring it all again takes minutes, and a sample shows only a large error.

    So `excess` records how far these very episodes lie above the bound. It moves if the stakes,
    the penalties or the stored mean do, and is to be noted anew after `make bounds`.
    """
    cell, rng = cell_preset(name), np.random.default_rng(9)
    bound = tight.at_hand(cell, None)
    values = np.concatenate(
        list(descent.measure(CellRelaxation(cell), bound.stakes, episodes, rng))
    )
    assert abs(values.mean() - bound.mean) < 4 * values.std() / episodes**0.5
    assert values.mean() - bound.mean == pytest.approx(excess, abs=0.002)
    assert bound.margin == pytest.approx(1.96 * values.std() / (bound.episodes / 4) ** 0.5, rel=0.2)
    assert name != "stadium" or bound.ci_high / 16 < 19.1
