"""The environments of a cell."""

from typing import Any

from gymnasium.vector import AutoresetMode

from jpc_env.cell.model import Cell
from jpc_env.cell.presets import CellLike
from jpc_env.cell.spaces import check_supported
from jpc_env.core.checks import check_count, check_integers, check_limit
from jpc_env.core.env import Base, given_options
from jpc_env.core.types import IntArray, Observation, Rdi
from jpc_env.envs.single import JPCEnv
from jpc_env.envs.vector import MAX_ENV_CELLS, JPCVectorEnv
from jpc_env.families import as_problem
from jpc_env.scenario.dynamics import Episodes

_OPTIONS = "request_slots", "channel_states"


class _InCell(Base):
    """What the two envs share. Scores and wrappers find the cell as the env's `scenario`."""

    scenario: Any

    @property
    def cell(self) -> Cell:
        """The cell that it plays."""
        return self.scenario

    @staticmethod
    def _problem(source: Any) -> Cell:
        problem = as_problem(source)
        if not isinstance(problem, Cell):
            raise ValueError(f"{problem} is no cell; put it in one with Cell(scenario, users=...)")
        return problem

    def _given(self, options: dict[str, Any] | None) -> Any:
        return given_options(options, _OPTIONS) or None

    def _rows(self, given: Any, count: int) -> IntArray:
        """Episodes are always drawn whole, so what is not given is the same as it would be."""
        cell = self.cell
        rows = self._draw(cell, self.np_random, count)  # type: ignore[attr-defined]
        tops = cell.num_slots, cell.num_states - 1
        for name, part, most in zip(_OPTIONS, cell.split(rows), tops, strict=True):
            if (values := (given or {}).get(name)) is None:
                continue
            if isinstance(self, JPCEnv):
                part = part[0]
            elif isinstance(values, list) and len(values) == count:
                values = [part[n] if row is None else row for n, row in enumerate(values)]
            part[:] = check_integers(name, values, part.shape, most)
        return rows


class JPCCellEnv(_InCell, JPCEnv):  # type: ignore[misc]
    """Joint pushing and caching for U users who share one link, which may fade.

    Each user has a buffer, and requests that are drawn independently from the cell's scenario. The
    base station pushes one item a slot, and every user hears it. One step is one slot.

    ## Actions
    `MultiDiscrete([L + 1] * (1 + U))`: the push, then each user's eviction. L means none. The rule
    of a slot in `JPCEnv` then holds for each user. A user cannot decline a push.

    ## Rewards
    The hits of all users, less the cost of the push if there is one. That is the scenario's
    `push_cost` plus the cost of the channel's state, and it is paid once for the whole cell.

    ## Observations
    | key | space | meaning |
    |---|---|---|
    | `buffer` | `MultiBinary((U, L))`, int8 | cached at the start of the slot |
    | `outdated` | `MultiBinary((U, L))`, int8 | requested earlier |
    | `timeslot` | `Discrete(K + 1)` | k; K in the last observation |
    | `channel` | `Discrete(C)` | this slot's state; always 0 with no channel |

    The last observation repeats the last slot's state. If pushes cost anything, a step's info has
    the `push_cost` that it paid.

    `action_masks()` has shape ((1 + U)(L + 1),). It allows pushing what at least one user has
    neither cached nor requested, evicting what is cached, and always none.

    ## Start and end
    Buffers start empty. Requests and channel states are drawn at `reset`. Its options may give
    either: `request_slots`, shape (U, L), and `channel_states`, shape (K,). The K-th step returns
    `terminated=True`, and nothing truncates.

    ## Arguments
    - `cell`: a `Cell`, a cell preset's name or a path.
    - `render_mode`: as in `JPCEnv`.
    - `rdi` and `replays` can only have their defaults.
    """

    def __init__(
        self,
        cell: CellLike = "pair",
        rdi: Rdi = "causal",
        render_mode: str | None = None,
        replays: bool = False,
    ) -> None:
        super().__init__(cell, check_supported(rdi, replays), render_mode)  # type: ignore[arg-type]
        self._action_shape = self.action_space.shape

    def _observe(self, episode: Episodes) -> Observation:
        return {key: batch[0] for key, batch in episode.observe().items()}


class JPCCellVectorEnv(_InCell, JPCVectorEnv):  # type: ignore[misc]
    """`num_envs` copies of `JPCCellEnv`, as `JPCVectorEnv` is of `JPCEnv`.

    Arrays gain a leading axis, and so do the options of `reset`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        cell: CellLike = "pair",
        rdi: Rdi = "causal",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        replays: bool = False,
    ) -> None:
        own, rdi = self._problem(cell), check_supported(rdi, replays)
        size = check_count("num_envs", num_envs) * (own.users * own.num_items + own.num_slots)
        check_limit("num_envs x (users x num_items + num_slots)", size, MAX_ENV_CELLS)
        super().__init__(num_envs, own, rdi, autoreset_mode, render_mode, max_episode_steps)  # type: ignore[arg-type]
