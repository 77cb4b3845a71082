from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

from chain_support import (
    all_chain_episodes,
    brute_chain_optimum,
    brute_values,
    chain_program,
    chains,
    play_chain,
)
from jpc_baselines import TightBound, make, optimum, score, tight_bound, upper_bound
from jpc_baselines.chain import bound, matrix, prices, primal
from jpc_baselines.chain import optimum as chain_optimum
from jpc_env import CHAIN_PRESETS, Chain, JPCChainVectorEnv, TooLargeError
from jpc_env.chain.counts import chances_of
from support import CASES, read_json, shared

EXPECTED = read_json(CASES / "expected.json")["chains"]
COSTLY = Chain(np.random.default_rng(0).dirichlet([0.5] * 5, 4)[:, :4], 2, 90, push_cost=0.2)


@given(chains())
def test_the_optimum_equals_brute_force_and_its_policy_earns_it(chain):
    rows, chances = all_chain_episodes(chain)
    assert optimum(chain) == pytest.approx(brute_chain_optimum(chain), abs=1e-9)
    rewards, _ = play_chain(make("optimal", chain), chain, rows)
    assert rewards @ chances == pytest.approx(optimum(chain), abs=1e-9)


@settings(max_examples=30)
@given(chains(4, 4))
def test_each_actions_regret_is_that_of_brute_force(chain):
    induction, (value, worth) = chain_optimum.ChainInduction(chain), brute_values(chain)
    envs = JPCChainVectorEnv(10, chain)
    envs.action_space.seed(0)
    seen, _ = envs.reset(seed=0)
    for slot in range(chain.num_slots):
        actions = envs.action_space.sample()
        _, regrets = induction.judge(envs._episodes.batch(), actions)
        for row, action, regret in zip(range(10), actions.tolist(), regrets, strict=True):
            state = slot, frozenset(np.flatnonzero(seen["buffer"][row])), seen["request"][row]
            assert regret == pytest.approx(value(*state) - worth(*state, action), abs=1e-9)
        seen = envs.step(actions)[0]


def test_a_long_episode_gives_the_same_whether_values_settle_or_tables_are_made_again(monkeypatch):
    def solved(name):
        chain = COSTLY.replace(name=name)  # so that nothing is remembered
        induction = chain_optimum.ChainInduction(chain)
        return induction, [induction.optimum(), score("lru", chain, 20, against=()).mean]

    settled, expected = solved("settled")
    assert settled._settled > 30
    monkeypatch.setattr(chain_optimum, "_SETTLED", -1)
    monkeypatch.setattr(chain_optimum, "KEPT_BYTES", 7 * settled._hits.nbytes)
    in_blocks, numbers = solved("in blocks")
    assert (settled.fits_whole, in_blocks.fits_whole) == (True, False)
    assert numbers == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", CHAIN_PRESETS)
def test_the_presets_have_the_values_that_were_computed_independently(name):
    expected, value = EXPECTED[name], upper_bound(name)
    least = expected.get("upper_bound") or expected["upper_bound_at_most"] * 0.9995
    assert least - 1e-7 <= value <= 1.001 * least
    result = score("index", name, 2000, seed=100, against=())
    if "optimum" in expected:
        assert result.best == pytest.approx(expected["optimum"], abs=1e-6)
        assert result.share.ci_low > 0.993
    else:
        assert (result.best, result.yardstick) == (pytest.approx(value), "tight bound")
        assert result.share.ci_low > 0.987
        with pytest.raises(TooLargeError, match="upper_bound"):
            optimum(name)


@pytest.mark.slow
@settings(max_examples=40)
@given(chains())
def test_the_bound_is_just_above_the_linear_program_and_that_above_the_optimum(chain):
    program = chain_program(chain)
    assert optimum(chain) - 1e-7 <= program <= upper_bound(chain) + 1e-7
    assert upper_bound(chain) <= 1.002 * program + 1e-3


def cut_into(stages, monkeypatch):
    for module in bound, prices:
        monkeypatch.setattr(module, "stages_of", lambda _: np.array(stages))


@pytest.mark.slow
@pytest.mark.parametrize("middle", [(2, 2), (3, 5), (14, 70)])
def test_a_long_episodes_bound_is_the_whole_recursion_at_its_shared_prices(middle, monkeypatch):
    cut_into(stages := [1, 1, 1, *middle, 1, 1, 1], monkeypatch)
    chain = COSTLY.replace(num_slots=(slots := sum(stages)))
    solution, moves, items = bound.solve(chain), chain.moves, chain.num_items
    cached = waiting = np.zeros((items + 1, items))
    total = 0
    for slot in reversed(range(slots)):
        room, link = solution.prices[solution.rows_of(slot), :, :, None]
        gain = moves[:, :-1] + moves @ (cached - waiting)
        cached = moves @ waiting + np.maximum(0, gain - room)
        waiting = moves @ waiting + np.maximum(0, gain - room - link - 0.2)
        np.fill_diagonal(waiting, cached.diagonal())
        total += chain.first @ np.linalg.matrix_power(moves, slot) @ (2 * room + link)[:, 0]
    assert solution.value == pytest.approx(total + (chain.first @ waiting).sum(), abs=1e-9)
    assert len(solution.gains) == 11
    assert optimum(chain) <= solution.value <= 1.005 * chain_program(chain)


@pytest.mark.parametrize("items", [2, 100, 160, 2000])
def test_stages_cover_the_episode_in_bounded_work(items):
    for slots in [*range(1, 300), 100_000]:
        stages = prices.stages_of(SimpleNamespace(num_items=items, num_slots=slots))
        assert (stages.sum(), stages.min(), stages[-1]) == (slots, 1, 1)
        assert len(stages) <= (48 if items >= 160 else 256)


@pytest.fixture
def staged_as_if_large(monkeypatch):
    """Few items get the few stages that many do."""
    stages_of = prices.stages_of
    for module in bound, prices:
        monkeypatch.setattr(
            module,
            "stages_of",
            lambda chain: stages_of(SimpleNamespace(num_items=160, num_slots=chain.num_slots)),
        )
    yield
    bound.solution_of.cache_clear()


@pytest.mark.slow
def test_a_rings_bound_is_the_same_from_one_song_as_from_any(staged_as_if_large):
    songs = np.eye(70)
    moves = sum(p * np.roll(songs, step, 1) for step, p in [(1, 0.6), (2, 0.25), (-1, 0.15)])
    ring = Chain(moves, 3, 200, push_cost=0.2)
    assert upper_bound(ring.replace(start=songs[0])) == pytest.approx(upper_bound(ring), rel=0.005)


@pytest.mark.slow
def test_index_beats_myopic_on_pages_that_are_first_reached_late(staged_as_if_large):
    rng, moves = np.random.default_rng(0), np.eye(75, k=1)
    for row in moves[50:]:
        row[:] = 0
        row[50 + rng.choice(25, 6, replace=False)] = rng.dirichlet(np.ones(6))
    result = score(
        "index", Chain(moves, 4, 200, np.eye(75)[0], push_cost=0.1), 100, against="myopic"
    )
    assert result.differences["myopic"].ci_low > 0
    assert result.share.ci_low > 0.97


@pytest.mark.slow
def test_a_buffer_that_fills_slowly_has_a_tight_bound(staged_as_if_large):
    popularity = np.arange(1, 41) ** -0.6
    chain = Chain(np.tile(popularity / popularity.sum(), (40, 1)), 25, 400, push_cost=0.7)
    assert score("index", chain, 100, against=()).share.ci_low > 0.97


@pytest.mark.slow
def test_the_few_steps_of_a_large_chain_leave_a_long_episodes_bound_tight(monkeypatch):
    chain = Chain(np.random.default_rng(0).dirichlet([0.1] * 40, 40), 6, 200, push_cost=0.1)
    cut_into(prices.stages_of(SimpleNamespace(num_items=2000, num_slots=200)), monkeypatch)
    lowest = bound.solve(chain).value
    monkeypatch.setattr(prices, "_WORK", 0)
    assert lowest < bound.solve(chain).value < 1.005 * lowest


@pytest.mark.slow
def test_the_tight_bound_is_the_linear_program_and_can_be_stored():
    tight_bound(COSTLY).save("bound.npz")
    stored = TightBound.load("bound.npz")
    assert (stored.mean, stored.margin) == (upper_bound(COSTLY), 0)
    assert score("lru", COSTLY, 2, against=(), bound=stored).episodes == 2
    with pytest.raises(ValueError, match="another"):
        score("lru", "playlist", bound=stored)


def ring_of(items, buffer_size=25, num_slots=40, **rules):
    """Each item is followed by either neighbour. Only one request can miss, half the time."""
    moves = (np.roll(np.eye(items), 1, 1) + np.roll(np.eye(items), -1, 1)) / 2
    return Chain(moves, buffer_size, num_slots, **rules)


@pytest.fixture
def few_steps(monkeypatch):
    """The search gets as few steps as that of the largest chains."""
    monkeypatch.setattr(prices, "_WORK", 0)
    yield
    bound.solution_of.cache_clear()


def test_an_unfinished_search_gives_at_most_the_trivial_bound_and_is_called_loose(few_steps):
    ring = ring_of(50)
    stored = tight_bound(ring)
    assert stored.lowest() == (pytest.approx(40), "loose bound")
    assert (stored.ci_low, upper_bound(ring)) == pytest.approx((39.5, 40))
    too_high = replace(stored, mean=47.0, ci_low=47.0, ci_high=47.0, linear_program=47.0)
    result = score("index", ring, 50, against=(), bound=too_high)
    assert (result.best, result.yardstick) == stored.lowest()
    assert result.share.mean == pytest.approx(39.5 / 40, abs=0.005)
    assert "loose bound" in repr(result)


@pytest.mark.slow
def test_a_finished_search_is_called_tight():
    assert tight_bound(ring_of(50)).lowest() == (pytest.approx(39.5, abs=0.01), "tight bound")


@settings(max_examples=20)
@given(chains())
def test_the_trivial_bound_is_the_mean_value_of_the_requests(chain):
    rows, chances = all_chain_episodes(chain)
    values = np.append(chain.hit_values, 0)[rows[:, 1:]].sum(axis=1)
    assert bound.trivial_bound(chain) == pytest.approx(values @ chances)


@pytest.mark.slow
@settings(max_examples=30)
@given(chains())
def test_any_gains_give_a_feasible_value_of_at_most_the_linear_program(chain):
    stages = np.ones(chain.num_slots, int)
    noise = np.random.default_rng(0).random((chain.num_slots, *chain.next_values.shape))
    gains = list(chain.next_values + noise / 10)
    assert primal.feasible_value(chain, stages, gains) <= chain_program(chain) + 1e-7


def test_the_feasible_value_is_the_same_whether_a_long_stage_settles_or_not(monkeypatch):
    arguments = COSTLY, np.array([1, 88, 1]), [COSTLY.next_values] * 3
    settled = primal.feasible_value(*arguments)
    monkeypatch.setattr(primal, "_SETTLED", -1)
    assert settled == pytest.approx(primal.feasible_value(*arguments))


def test_sparse_moves_give_the_bound_of_dense_ones(few_steps, monkeypatch):
    moves = np.random.default_rng(0).dirichlet([0.1] * 12, 12)
    chain = Chain(moves, 3, 10, push_cost=0.1)
    dense = bound.solve(chain)
    monkeypatch.setattr(matrix, "_sparse_work", lambda _: 1.0)
    sparse = bound.solve(chain)
    assert isinstance(matrix.quickest_moves(chain, float), matrix.Moves)
    assert sparse.value == pytest.approx(dense.value, rel=1e-3)
    assert sparse.gap == pytest.approx(dense.gap, abs=0.01)


@pytest.mark.parametrize("smoothing", [0, 2])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_fitted_matrix_is_its_counts_over_one_background(smoothing, transposed):
    rng = np.random.default_rng(0)
    chain = Chain(
        buffer_size=2, num_slots=3, **chances_of(rng.zipf(1.2, (99, 4)) % 150, 150, smoothing)
    )
    moves = matrix.quickest_moves(chain, float, transposed)
    table = rng.random((151, 3))
    assert len(moves.entries) < 1_000
    np.testing.assert_allclose(
        moves @ table, (chain.moves.T if transposed else chain.moves) @ table
    )


def test_a_short_search_stands_only_if_it_comes_close(monkeypatch):
    monkeypatch.setattr(prices, "_FIRST_WORK", 0)
    monkeypatch.setattr(bound, "_ENOUGH", 0.03)
    easy = Chain(np.random.default_rng(0).dirichlet([0.1] * 12, 12), 3, 10)
    assert bound.solve(easy).value == bound.Solution(easy, 20).value
    ring = ring_of(20, 10, 12)
    assert (
        bound.solve(ring).value == bound.Solution(ring, 400).value < bound.Solution(ring, 20).value
    )


def test_the_setting_of_gao_et_al_has_their_optimum():
    matrix = Chain.load(shared("data/gao/trans4_maxp70.csv"), 1, 100)
    bits, _, cycles, deadline = np.loadtxt(shared("data/gao/task4_utils.csv"), delimiter=",").T
    speeds = 1.7e8 * np.arange(1, 9)[:, None]
    spare = deadline - bits * cycles / speeds
    hit = np.where(spare >= 0, 1e-19 * speeds**2 * bits * cycles, np.inf)
    miss = (hit + bits / np.maximum(spare, 1e-300)).min(axis=0) / 1e6
    chain = matrix.replace(
        hit_values=miss - hit.min(axis=0) / 1e6, item_costs=bits / deadline / 1e6
    )
    values, costs = (
        [2.979479, 3.446297, 3.056839, 2.958533],
        [0.811114, 0.921733, 0.869363, 0.808632],
    )
    np.testing.assert_allclose([chain.hit_values, chain.item_costs], [values, costs], atol=1e-6)
    chain = chain.replace(hit_values=values, item_costs=costs)
    assert optimum(chain) == pytest.approx(146.432590, abs=1e-6)
    saved = optimum(chain.replace(num_slots=101)) - optimum(chain)
    usual = np.linalg.matrix_power(chain.transitions, 500)[0] @ miss
    assert (saved, usual - saved) == pytest.approx((1.46511, 2.46078), abs=1e-5)
