"""What can be computed for a scenario. Every limit of the solvers is here, and nowhere else."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from jpc_env.cell.model import Cell
from jpc_env.core.checks import TooLargeError, check_limit
from jpc_env.families import Problem, as_cell
from jpc_env.scenario.model import Scenario

MAX_PLAN_WORK = 1_000_000_000
MAX_EPISODE_WORK = 20_000_000
MAX_UNLIKE_ITEMS = 13
MAX_UNLIKE_WORK = 6_000_000_000
MAX_IDENTICAL_ITEMS = 1_000
MAX_IDENTICAL_WORK = 200_000_000_000
MAX_CELL_ITEMS = 12
MAX_CELL_VALUES = 110_000_000
MAX_CELL_BOUND_CELLS = 5_000_000
MAX_BOUND_CELLS = 200_000
MAX_QUICK_BOUND_CELLS = 30_000
MAX_PRICED_CELLS = 2_000_000


@dataclass(frozen=True)
class Reach:
    """What a score may compute unasked.

    Attributes:
        plan: The plan of problem (9).
        replanning: A plan in every slot of thousands of episodes, in minutes at most.
        noncausal: The best policy on known requests, which re-plans if costs differ by slot.
        optimum: The causal optimum, its policy and regret.
        chain: `theory`'s exact values.
        bound: The linear program, in a second or so.
        prices: Its rough prices, in the same time.
    """

    plan: bool
    replanning: bool
    noncausal: bool
    optimum: bool
    chain: bool
    bound: bool
    prices: bool


def of(scenario: Problem) -> Reach:
    """Decide it all at once."""
    if isinstance(scenario, Cell):
        alone, optimum = of(scenario.scenario), _passes(check_optimum, scenario)
        replanning = alone.replanning and scenario.users == 1
        return replace(alone, replanning=replanning, noncausal=False, optimum=optimum, chain=False)
    optimum = _passes(check_optimum, scenario)
    replanning = _plan_work(scenario) * scenario.num_slots <= MAX_EPISODE_WORK
    return Reach(
        plan=_passes(check_plan, scenario),
        replanning=replanning,
        noncausal=replanning or isinstance(scenario.push_cost, float),
        optimum=optimum,
        chain=optimum and scenario.identical_items and not scenario.has_costs,
        bound=_typed_cells(scenario) <= MAX_QUICK_BOUND_CELLS,
        prices=_typed_cells(scenario) <= MAX_PRICED_CELLS,
    )


def check_plan(scenario: Scenario) -> None:
    """Refuse a scenario that is too large for the planner."""
    advice = "Use fewer items or longer slots; the 'myopic' policy has no limit."
    work = _plan_work(scenario)
    check_limit("the planner's work, L x K x min(N, L, K),", work, MAX_PLAN_WORK, advice)


def check_optimum(scenario: Problem) -> None:
    """Refuse a scenario or a cell that is too large for the optimum."""
    if isinstance(scenario, Cell):
        _check_cell_optimum(scenario)
        return
    advice = "Use jpc_baselines.upper_bound, which takes larger scenarios."
    num_items, num_slots = scenario.q.shape
    if scenario.identical_items:
        check_chain(scenario, "the optimum", advice)
    else:
        check_limit("the optimum's number of unlike items", num_items, MAX_UNLIKE_ITEMS, advice)
        work = num_slots * 3**num_items
        check_limit("the optimum's work, K x 3^L,", work, MAX_UNLIKE_WORK, advice)


def _check_cell_optimum(cell: Cell) -> None:
    advice, pairs = "Use jpc_baselines.tight_bound instead.", cell.users * cell.num_items
    check_limit("the optimum's users x items", pairs, MAX_CELL_ITEMS, advice)
    values = cell.num_slots * cell.num_states * 3**pairs
    check_limit("the optimum's table, K x C x 3^(U L),", values, MAX_CELL_VALUES, advice)


def check_chain(scenario: Scenario, what: str = "the chain", advice: str = "Use score().") -> None:
    """Refuse a scenario that is too large for a recursion on counts of identical items."""
    num_items, num_slots = scenario.q.shape
    check_limit(f"{what}'s number of items", num_items, MAX_IDENTICAL_ITEMS, advice)
    work = num_slots * num_items**2 * (scenario.capacity + 50)
    check_limit(f"{what}'s work, K x L^2 x (N + 50),", work, MAX_IDENTICAL_WORK, advice)


def check_bound(scenario: Scenario) -> None:
    """Refuse a scenario that is too large for the linear program."""
    advice = "Use fewer items or longer slots."
    check_limit("the bound's L x K (x types)", _typed_cells(scenario), MAX_BOUND_CELLS, advice)


def check_tight_bound(problem: Problem) -> None:
    """Refuse a scenario that is too large for the tight bound, which starts from the program."""
    cell = as_cell(problem)
    check_bound(cell.scenario)
    check_plan(cell.scenario)
    users, moves = cell.users, cell.num_states**2
    size = (users * moves + (users + moves) * cell.num_items) * cell.num_slots
    what = "the bound's K x (U L + C^2 L + C^2 U)"
    check_limit(what, size, MAX_CELL_BOUND_CELLS, "Use fewer users or channel states.")


def _typed_cells(scenario: Scenario) -> int:
    return scenario.q.size * (len(scenario.types.shares) if scenario.types else 1)


def _plan_work(scenario: Scenario) -> int:
    return scenario.q.size * min(scenario.capacity, scenario.num_slots)


def _passes(check: Callable[[Any], None], scenario: Problem) -> bool:
    try:
        check(scenario)
    except TooLargeError:
        return False
    return True
