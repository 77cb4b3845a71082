import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings

from jpc_baselines import make, optimum, plan, score, theory, upper_bound
from jpc_baselines.scenario import optimum as exact
from jpc_env import Scenario, TooLargeError, preset
from support import (
    CASES,
    brute_optimum,
    enumerated_throughput,
    optimum_over_histories,
    scenarios,
    shared,
    with_options,
)


@pytest.mark.slow
@settings(max_examples=40)
@given(scenarios(4, 4) | scenarios(4, 4, identical=True))
def test_the_optimum_equals_brute_force_and_its_policy_earns_it(scenario):
    best = brute_optimum(scenario)
    assert optimum(scenario) == pytest.approx(best, abs=1e-9)
    assert enumerated_throughput(make("optimal", scenario), scenario) == pytest.approx(best)
    assert optimum(scenario, speculative=False) == pytest.approx(brute_optimum(scenario, False))


@pytest.mark.slow
@given(scenarios(7, 10) | with_options(6, 8))
def test_statistical_is_at_most_the_optimum_which_is_at_most_the_bound(scenario):
    assert plan(scenario).throughput - 1e-9 <= optimum(scenario) <= upper_bound(scenario) + 1e-7


@given(scenarios(7, 10, identical=True))
def test_counting_identical_items_equals_tracking_each(scenario):
    with_a_dummy = Scenario(np.vstack([scenario.q, 0 * scenario.q[0]]), scenario.buffer_size)
    assert optimum(scenario) == pytest.approx(optimum(with_a_dummy))


@pytest.mark.slow
@settings(max_examples=60)
@given(with_options(3, 4))
def test_with_types_and_costs_it_equals_brute_force_over_whole_histories(scenario):
    best = optimum_over_histories(scenario)
    assert optimum(scenario) == pytest.approx(best, abs=1e-9)
    earned = enumerated_throughput(make("optimal", scenario), scenario)
    assert earned == pytest.approx(best, abs=1e-9)
    careful = optimum_over_histories(scenario, speculative=False)
    assert optimum(scenario, speculative=False) == pytest.approx(careful, abs=1e-9)


def test_with_types_the_program_on_the_marginal_is_no_bound_and_ours_is():
    marginal = preset("tastes").replace(types=None)
    assert upper_bound(marginal) < optimum("tastes") < upper_bound("tastes")


def test_twelve_items_of_eight_types_are_exact():
    rng = np.random.default_rng(0)
    demand = rng.dirichlet(np.ones(8)), rng.random((8, 12)) ** 3, rng.dirichlet(np.ones(4), 12)
    result = score("optimal", Scenario.from_types(*demand, 2, 0.03), 20_000, against=())
    assert result.regret.worst_episode == 0
    assert result.reward.ci_low < result.mean < result.reward.ci_high


@pytest.mark.parametrize(("name", "field"), [("tastes", "types"), ("tariff", "push_cost")])
def test_the_papers_analysis_refuses_the_options_by_name(name, field):
    for function in theory.__all__:
        with pytest.raises(ValueError, match=field):
            getattr(theory, function)(name)


def test_the_independently_computed_values():
    expected = json.loads((CASES / "expected.json").read_text())
    ours = {
        "optimum": optimum,
        "upper_bound": upper_bound,
        "statistical": lambda scenario: plan(scenario).throughput,
        "causal": theory.causal,
        "noncausal": theory.noncausal,
    }
    files = expected["files"] | expected["format_2_files"]
    cases = [(Scenario.load(CASES / f"{n}.json"), v) for n, v in files.items()]
    for row in expected["uniform"]:
        sizes = [row.pop(key) for key in ("num_items", "num_slots", "buffer_size")]
        cases.append((Scenario.uniform(*sizes), row))
    for scenario, values in cases:
        assert {key: ours[key](scenario) for key in values} == pytest.approx(values, abs=1e-6)


def test_the_values_of_a_scenario_fitted_to_a_real_log():
    movies = Scenario.load(shared("cases/movies.json"))
    ours = plan(movies).throughput, upper_bound(movies), optimum(movies)
    assert ours == pytest.approx((0.8035791, 0.8669632, 0.8614424), abs=1e-6)


def test_the_yardsticks_of_the_presets():
    assert optimum("paper") == pytest.approx(8.1388682, abs=1e-6)
    assert optimum("mixed") == pytest.approx(5.2295018, abs=1e-6)
    assert optimum("tastes") == pytest.approx(2.29634796, abs=1e-6)
    assert optimum("tariff") == pytest.approx(4.90587292, abs=1e-6)
    assert upper_bound("wide") == pytest.approx(20.7265528, abs=1e-6)
    assert plan("wide").throughput == pytest.approx(15.057615, abs=1e-6)


@pytest.mark.slow
def test_hundreds_of_identical_items():
    scenario = Scenario.uniform(300, 40, 10)
    result = score("optimal", scenario, 400, against=())
    assert theory.causal(scenario) < result.mean < upper_bound(scenario)
    assert abs(result.hits.mean - result.mean) < 2 * result.hits.margin


def test_tables_remade_block_by_block_give_the_same_regret(monkeypatch):
    whole = score("myopic", "mixed", 20_000, against=())
    monkeypatch.setattr(exact, "BLOCK_BYTES", 3 * 16 * 3**10)
    renamed = Scenario(preset("mixed").q, 2)
    assert score("myopic", renamed, 20_000, against=()) == whole


@pytest.mark.parametrize("scenario", [preset("wide"), Scenario.uniform(5000, 10, 5)], ids="wu")
def test_past_its_limit_it_refuses_before_allocating(scenario):
    tracemalloc.start()
    for call in optimum, lambda scenario: make("optimal", scenario):
        with pytest.raises(TooLargeError, match="upper_bound"):
            call(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize("scale", [1e-6, 1e-9, 1e-15])
@pytest.mark.parametrize("push_cost", [0, 0.05])
def test_the_linear_program_bounds_the_optimum_however_rare_the_requests(scale, push_cost):
    q = np.random.default_rng(0).dirichlet([1] * 5, 3)
    scenario = Scenario(scale * q, 1, push_cost=scale * push_cost)
    assert upper_bound(scenario) / optimum(scenario) == pytest.approx(1, abs=1e-4)
