"""The environment's render modes. matplotlib loads only when a picture is asked for."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jpc_env.core.problem import Problem
from jpc_env.core.types import IntArray, Rdi
from jpc_env.families import family_of
from jpc_env.pictures.timeline import Timeline, as_text

RENDER_MODES = ("ansi", "rgb_array", "human")
RENDER_FPS = 4


def replay(problem: Problem, rdi: Rdi, row: IntArray, actions: ArrayLike) -> Timeline:
    """Play `actions` against one row of `problem.draw`, and note every event."""
    taken = np.asarray(actions, np.int32).reshape(-1, 1 + problem.num_evictions)
    return family_of(problem).timeline(problem, rdi, row, taken)


class Viewer:
    """Keeps one episode's actions, and shows its timeline."""

    def __init__(self, mode: str, problem: Problem, rdi: Rdi) -> None:
        if mode not in RENDER_MODES:
            raise ValueError(f"render_mode must be one of {', '.join(RENDER_MODES)}, not {mode!r}")
        self._mode = mode
        self._scenario = problem
        self._rdi = rdi
        self._requests: IntArray = np.empty(0, np.int64)
        self._actions: list[IntArray] = []
        self._window: Any = None

    def start(self, row: IntArray) -> None:
        """Begin an episode."""
        self._requests = row.copy()
        self._actions = []
        if self._mode == "human":
            self.render()

    def add(self, action: IntArray) -> None:
        """Note a slot's action."""
        self._actions.append(action.copy())
        if self._mode == "human":
            self.render()

    def render(self) -> str | np.ndarray | None:
        """Text, an RGB array of shape (height, width, 3), or None once the window shows it."""
        timeline = replay(self._scenario, self._rdi, self._requests, self._actions)
        if self._mode == "ansi":
            return as_text(timeline)
        from jpc_env.pictures import drawing

        panels = {self._scenario.name or "episode": timeline}
        if self._mode == "rgb_array":
            return drawing.as_pixels(drawing.draw(panels, fixed_size=True))
        if self._window is None:
            self._window = _open_window()
        if self._window.canvas.required_interactive_framework:
            drawing.draw(panels, self._window, fixed_size=True)
            self._window.canvas.draw_idle()
            self._window.canvas.start_event_loop(1 / RENDER_FPS)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}


def _open_window() -> Any:
    from matplotlib import pyplot

    window = pyplot.figure()
    if window.canvas.required_interactive_framework:
        window.show()
    else:
        logging.getLogger("jpc_env").warning(
            "render_mode='human' found no screen or GUI toolkit (Tk, Qt); use 'rgb_array'"
        )
    return window
