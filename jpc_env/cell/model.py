"""The problem of a cell: how many users, what they request, and the link that they share."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from jpc_env.cell import file as cell_file
from jpc_env.cell.channel import Channel
from jpc_env.core.access import Access
from jpc_env.core.checks import UnsupportedError, check_count, check_limit, reading, unsupported
from jpc_env.core.fields import MAX_REPLAY_ENTRIES, as_name, frozen
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.types import FilePath, FloatArray, IntArray
from jpc_env.families import as_problem
from jpc_env.scenario.model import Scenario
from jpc_env.storage.problem_file import check_fields, read_record
from jpc_env.storage.q_table import q_table_record

CELL_PRESETS = "fading", "pair", "stadium", "commute"  # `presets` builds them
"""The names of the cells that ship with the package."""
MAX_USERS = 1_000
MAX_USER_ITEMS = 1_000_000
_CACHED_ENTRIES = 1 << 15  # drawn at a time, so that their numbers stay in the CPU's cache
_STEADY = Channel([[1]], [0], [1])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Cell(Problem):
    """U users who hear the same pushes. Immutable.

    Args:
        scenario: A `Scenario`, a preset's name or a path. Each user has its buffer, and requests
            and a type of their own, drawn from it. Its replays are not kept.
        users: U.
        channel: The link, if it fades. A push costs the scenario's `push_cost` plus the cost of
            the channel's state, once for the whole cell.
        name: A title for tables and figures.
    """

    scenario: Scenario
    users: int
    channel: Channel | None
    name: str | None
    family = "cell"
    _RULES = "scenario", "users", "channel", "link", "num_states", "split"
    _COMPARED = "name", "scenario", "channel"

    def __init__(
        self,
        scenario: ProblemLike,
        users: int = 1,
        channel: Channel | Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> None:
        if isinstance(scenario, str) and scenario in CELL_PRESETS:
            raise UnsupportedError(f"{scenario!r} is a cell, and a cell's users need a scenario")
        demand = as_problem(scenario)
        if not isinstance(demand, Scenario):
            raise unsupported(demand.family, "place in a cell", "a cell's users need a scenario")
        users = check_count("users", users)
        check_limit("a cell's number of users", users, MAX_USERS)
        check_limit("a cell's users x num_items", users * demand.num_items, MAX_USER_ITEMS)
        if isinstance(channel, Mapping):
            check_fields(channel, *[tuple(Channel.__dataclass_fields__)] * 2)
            channel = Channel(**channel)
        if not isinstance(channel, Channel | None):
            raise ValueError(f"channel must be a Channel or None, not {repr(channel)[:60]}")
        demand = demand if demand.replays is None else demand.replace(replays=None)
        vars(self).update(scenario=demand, users=users, channel=channel, name=as_name(name))
        vars(self).update(access=demand.access)

    @classmethod
    def load(cls, path: FilePath) -> "Cell":
        """Read a cell's file (JSON)."""
        with reading(path):
            record = read_record(path, partial(q_table_record, 1))
            cell = cls(**cell_file.read_arguments(record, None))
        return cell.restricted_to(Access.of(path))

    def save(self, path: FilePath) -> None:
        """Write a cell's file, atomically, with the scenario in it. `load` gives an equal cell."""
        cell_file.write(path, self.as_record(), self.scenario)

    def as_record(self) -> dict[str, Any]:
        """Its arguments other than the scenario, as JSON values."""
        channel = self.channel and self.channel.as_record()
        record = {"name": self.name, "users": self.users, "channel": channel}
        return {field: value for field, value in record.items() if value is not None}

    def as_arguments(self) -> dict[str, Any]:
        return self.as_record() | {"scenario": self.scenario.as_arguments()}

    def with_no_demand(self, order: IntArray) -> Self:
        return self.replace(scenario=self.scenario.with_no_demand(order), name=None)

    def restricted_to(self, access: Access) -> Self:
        scenario = self.scenario.restricted_to(access)  # which holds the labels
        if scenario is self.scenario:
            return self
        return type(self)(scenario, self.users, self.channel, self.name)

    def without_labels(self) -> Self:
        return self.replace(scenario=self.scenario.without_labels())

    def with_buffer_size(self, buffer_size: int) -> Self:
        return self.replace(scenario=self.scenario.with_buffer_size(buffer_size))

    def relabel(self, rows: IntArray, order: IntArray) -> IntArray:
        requests, states = self.split(rows)
        return np.hstack([requests[..., order].reshape(len(rows), -1), states])

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"users": self.users, "num_states": self.num_states}

    def describe(self) -> str:
        users = f"{self.users} users" if self.users > 1 else "1 user"
        options = self.scenario._options(costs=", push costs" if self.has_costs else "")
        fading = f", {self.num_states} channel states" if self.num_states > 1 else ""
        return f"{users}, {super().describe()}{options}{fading}"

    def draw(self, rng: np.random.Generator, episodes: int) -> IntArray:
        """A row for each episode: every user's L request slots, and then the K channel states.

        One call for many equals many calls for one. `split` takes the rows apart.
        """
        rows = np.empty((episodes, self.users * self.num_items + self.num_slots), np.int64)
        together = max(1, _CACHED_ENTRIES // rows.shape[1])
        for start in range(0, episodes, together):
            self._draw_into(rng, *self.split(rows[start : start + together]))
        return rows

    def _draw_into(self, rng: np.random.Generator, requests: IntArray, states: IntArray) -> None:
        each = self.scenario._draws_per_user
        edge = self.users * each
        fades = self.num_states > 1
        uniforms = rng.random((len(requests), edge + self.num_slots * fades))
        drawn = self.scenario._requests(np.ascontiguousarray(uniforms[:, :edge]).reshape(-1, each))
        requests[:] = drawn.reshape(requests.shape)
        if fades:
            self.link.walk(uniforms[:, edge:], states)
        else:
            states[:] = 0

    def split(self, rows: IntArray) -> tuple[IntArray, IntArray]:
        """Views of `draw`'s request slots, shape (n, U, L), and channel states, shape (n, K)."""
        requests = rows[:, : -self.num_slots].reshape(len(rows), self.users, self.num_items)
        return requests, rows[:, -self.num_slots :]

    def _counting(self, requests: IntArray) -> Self:
        """The sample that has the users of these episodes, whose shape is (n, U, L).

        Unlike any other cell's, its scenario has replays: as many of those users as it can hold.
        """
        users = requests.reshape(-1, self.num_items)[: MAX_REPLAY_ENTRIES // self.num_items]
        sample = self.replace(name="sample")
        vars(sample).update(scenario=self.scenario._counting(users))
        return sample

    @property
    def link(self) -> Channel:
        """The channel, or without one a channel of a single state that costs nothing."""
        return self.channel or _STEADY

    @property
    def num_states(self) -> int:
        """C, the number of the channel's states."""
        return self.link.num_states

    @property
    def num_items(self) -> int:
        """L, the number of items."""
        return self.scenario.num_items

    @property
    def num_slots(self) -> int:
        """K, the number of slots in an episode."""
        return self.scenario.num_slots

    @property
    def buffer_size(self) -> int:
        """N, the places in each user's buffer."""
        return self.scenario.buffer_size

    @property
    def labels(self) -> Sequence[str]:
        """The labels of the scenario's items."""
        return self.scenario.labels

    @property
    def num_evictions(self) -> int:
        """How many evictions an action has: one for each user."""
        return self.users

    @cached_property
    def costs(self) -> FloatArray:
        """What a push costs in each slot and channel state, shape (K, C)."""
        return frozen(self.scenario.costs[:, None] + self.link.costs)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the problem alone. No scenario has the same."""
        problem = ["cell", self.scenario.fingerprint, self.users, self.link.as_record()]
        return hashlib.sha256(json.dumps(problem).encode()).hexdigest()[:16]

    def __repr__(self) -> str:
        channel = f", channel={self.channel}" if self.channel else ""
        return f"Cell(name={self.name!r}, users={self.users}, scenario={self.scenario}{channel})"


def in_cell(problem: Problem, **changes: Any) -> Cell:
    """A cell with these arguments changed, or a new one that has them around a scenario."""
    return problem.replace(**changes) if isinstance(problem, Cell) else Cell(problem, **changes)
