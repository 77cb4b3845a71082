"""A problem is a scenario or a cell. Code that serves both asks here for whatever differs."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, MultiDiscrete

from jpc_env.cell import features as cell_look_ahead
from jpc_env.cell import file as cell_file
from jpc_env.cell import spaces as cell_spaces
from jpc_env.cell.dynamics import CellEpisodes
from jpc_env.cell.model import Cell
from jpc_env.cell.presets import cell_preset
from jpc_env.core.rules import Rules, check_known
from jpc_env.core.types import BoolArray, FilePath, FloatArray, IntArray, Rdi
from jpc_env.scenario import features as look_ahead
from jpc_env.scenario import file as scenario_file
from jpc_env.scenario import spaces
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import CELL_PRESETS, PRESETS, as_scenario, is_readable

Problem = Scenario | Cell

ProblemLike = Problem | FilePath
"""A scenario, a cell, the name of a preset of either, or a path."""


def as_problem(source: ProblemLike, buffer_size: int | None = None) -> Problem:
    """The scenario or cell that `source` stands for. A `q` table's file needs a `buffer_size`."""
    if isinstance(source, Cell):
        check_known(source, "a baseline, a score or a new env")
        return source
    if isinstance(source, Mapping) and "users" in source:  # from an env's spec in JSON
        return Cell(**source)
    if not isinstance(source, str | os.PathLike) or source in PRESETS:
        return as_scenario(source)
    if source in CELL_PRESETS:
        return cell_preset(str(source))
    if not is_readable(source):
        return as_scenario(source)  # which says so
    try:
        record = scenario_file.read_record(source, buffer_size)  # once, since it may be a pipe
        if scenario_file.is_cell(record):
            return Cell(**cell_file.as_fields(record))
        return Scenario(**scenario_file.as_fields(record, buffer_size))
    except ValueError as error:
        raise type(error)(f"{source}: {error}") from None


def as_cell(problem: Problem) -> Cell:
    """A cell as it is, and a scenario as the cell of one user that it equals."""
    return problem if isinstance(problem, Cell) else Cell(problem)


def as_record(problem: Problem) -> dict[str, Any]:
    """JSON values that `as_problem` takes back."""
    if isinstance(problem, Cell):
        return problem.as_record() | {"scenario": as_record(problem.scenario)}
    return scenario_file.as_record(problem._fields())


def hidden(problem: Problem) -> Any:
    """The problem as a learning algorithm may know it: `Rules` take the scenario's place."""
    if isinstance(problem, Scenario):
        return Rules(problem)
    cell = problem.replace(name=None)
    vars(cell)["scenario"] = Rules(problem.scenario)
    return cell


def playable(problem: Any) -> Problem:
    """A problem that an env can be made of. In a `hidden` one nothing is then requested."""
    if isinstance(problem, Cell):
        return problem.replace(scenario=playable(problem.scenario))
    return problem.with_no_demand() if isinstance(problem, Rules) else problem


def relabel(problem: Problem, rows: IntArray, order: IntArray) -> IntArray:
    """Rows of `problem.draw`, in which item j is the problem's item `order[j]`."""
    if not isinstance(problem, Cell):
        return rows[:, order]
    requests, states = problem.split(rows)
    return np.hstack([requests[..., order].reshape(len(rows), -1), states])


def check_options(problem: Problem, rdi: Rdi = "causal", replays: bool = False) -> None:
    """Refuse what only a scenario has, if this is a cell."""
    if isinstance(problem, Cell):
        cell_spaces.check_supported(rdi, replays)


def start(problem: Problem, rdi: Rdi, rows: IntArray) -> Episodes:
    """Episodes in their first slot, from rows such as `problem.draw` gives."""
    check_options(problem, rdi)
    if isinstance(problem, Cell):
        return CellEpisodes(problem, rows)
    return Episodes(problem, rdi, rows, len(rows))


def observation_space(problem: Problem, rdi: Rdi) -> Dict:
    """The space of one observation."""
    check_options(problem, rdi)
    if isinstance(problem, Cell):
        return cell_spaces.observation_space(problem)
    return spaces.observation_space(problem, rdi)


def action_space(problem: Problem) -> MultiDiscrete:
    """The space of one action."""
    if isinstance(problem, Cell):
        return cell_spaces.action_space(problem)
    return spaces.action_space(problem)


def action_masks(episodes: Episodes) -> BoolArray:
    """The masks of each episode."""
    own = cell_spaces if isinstance(episodes, CellEpisodes) else spaces
    return own.action_masks(*episodes.flags())


def feature_space(problem: Problem) -> Box:
    """The space of `features` for one observation."""
    if isinstance(problem, Cell):
        return cell_look_ahead.feature_space(problem)
    return look_ahead.feature_space(problem)


def features(observation: Any, problem: Problem, rdi: Rdi) -> np.ndarray:
    """One observation or a batch as `wrappers.LookAhead` gives them."""
    if isinstance(problem, Cell):
        return cell_look_ahead.features(observation, problem)
    return look_ahead.features(observation, problem, rdi)


def expected_hits(observation: Any, problem: Problem, rdi: Rdi) -> FloatArray:
    """The mean hits of the slot that each observation begins, given what `rdi` tells."""
    if isinstance(problem, Cell):
        return cell_look_ahead.expected_hits(observation, problem)
    return look_ahead.expected_hits(observation, problem, rdi)
