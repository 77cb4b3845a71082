"""A fading link, as a Markov chain whose state sets the cost of a push."""

import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jpc_env.core.checks import check_count, check_limit
from jpc_env.core.fields import MAX_COST, NOISE, ROUNDING, as_numbers, frozen, scale_rounded
from jpc_env.core.jit import kernel
from jpc_env.core.labels import Axis, square, unpack
from jpc_env.core.types import FloatArray, IntArray

MAX_STATES = 32
_DIGITS = 9  # `rayleigh` rounds, so that a channel has the same fingerprint on every machine
_MOST_CORRELATION = 0.9999
_UNROLLED = 3  # edges compared outside the loop, whose set-up would cost more than they do


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Channel:
    """A link with C states, which change independently of requests and actions. Immutable.

    Args:
        transitions: Shape (C, C). `transitions[c, d]` is the chance that state d follows state c.
        costs: Shape (C,). What a push costs in each state, in hits.
        start: Shape (C,). The chance of each state in slot 0.
    """

    transitions: FloatArray
    costs: FloatArray
    start: FloatArray

    def __init__(self, transitions: ArrayLike, costs: ArrayLike, start: ArrayLike) -> None:
        form = "a square table with a row and a column for each state"
        table = as_numbers("transitions", unpack(transitions).values, form, 2)
        scale_rounded(table, lambda state: f"transitions[{state}]", exact=True)
        table, labels = square(table, transitions)
        states = Axis.of(transitions, len(table), labels)
        check_limit("a channel's number of states", len(table), MAX_STATES)
        prices = as_numbers("costs", states.align("costs", costs), "a number for each state", 1)
        start = states.align("start", start, fill=True)
        first = as_numbers("start", start, "a chance for each state", 1)
        for name, values in ("costs", prices), ("start", first):
            if len(values) != len(table):
                raise ValueError(f"{name} has {len(values)} entries, for {len(table)} states")
        check_limit("a channel's cost", prices.max(), MAX_COST, "It is counted in hits.")
        for state, row in enumerate(table):
            _normalise(f"transitions[{state}]", row)
        scale_rounded(first, lambda _: "start", exact=True)
        _normalise("start", first)
        arrays = map(frozen, (table, prices, first))
        vars(self).update(zip(self.__dataclass_fields__, arrays, strict=True))

    @classmethod
    def rayleigh(cls, states: int, price: float, correlation: float) -> "Channel":
        """Rayleigh fading: a unit exponential power gain, cut into equally likely states.

        Args:
            states: C. State 0 is the worst.
            price: The cost of a push at a gain of 1. The sender inverts the channel, so a state
                costs `price` over its median gain, `-log(1 - (c + 0.5) / C)`.
            correlation: The complex gain's correlation between slots, from 0 to 0.9999.
        """
        states = check_count("states", states)
        check_limit("a channel's number of states", states, MAX_STATES)
        ranges = ("price", price, MAX_COST), ("correlation", correlation, _MOST_CORRELATION)
        for name, value, most in ranges:
            if isinstance(value, bool) or not (
                isinstance(value, numbers.Real) and 0 <= value <= most
            ):
                raise ValueError(f"{name} must be a number from 0 to {most:,}, not {value!r}")
        costs = price * (-1 / np.log1p(-(np.arange(states) + 0.5) / states)).round(_DIGITS)
        even = np.full((states, states), 1 / states)
        return cls(_rayleigh_moves(states, correlation) if correlation else even, costs, even[0])

    @property
    def num_states(self) -> int:
        """C."""
        return len(self.costs)

    def expected_costs(self, slots: int) -> FloatArray:
        """Shape (slots, C): the mean cost so many slots after one in each state."""
        ahead = np.tile(self.costs, (slots, 1))
        for later in range(1, slots):
            ahead[later] = (self.transitions * ahead[later - 1]).sum(axis=1)
        return ahead

    def walk(self, draws: FloatArray, states: IntArray) -> None:
        """Fill in the `states` of episodes, shape (episodes, K), from as many uniform `draws`."""
        edges = self._edges
        if (edges == edges[0]).all():
            _draw_apart(edges[0], draws, states)
        else:
            _walk(edges, draws, states)

    @cached_property
    def _edges(self) -> FloatArray:
        """The cumulative chances after each state, and last those of slot 0.

        The last state needs none. Short rows are filled up with infinity.
        """
        reached = np.vstack([self.transitions, self.start]).cumsum(1)
        last = self.num_states - 1
        edges = np.full((len(reached), max(last, _UNROLLED)), np.inf)
        edges[:, :last] = reached[:, :last] / reached[:, last:]
        return edges

    def surprises(self, states: IntArray) -> FloatArray:
        """Shape (episodes, K, C): whether a slot has each state, less its chance given the past."""
        before = np.c_[np.full(len(states), self.num_states), states[:, :-1]]
        return np.eye(self.num_states)[states] - np.vstack([self.transitions, self.start])[before]

    def as_record(self) -> dict[str, Any]:
        """Its arguments, as JSON values."""
        return {field: getattr(self, field).tolist() for field in self.__dataclass_fields__}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Channel) and self.as_record() == other.as_record()

    def __hash__(self) -> int:
        return hash(self.costs.tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self.as_record().values())

    def __repr__(self) -> str:
        costs = ", ".join(f"{cost:.3g}" for cost in self.costs)
        return f"Channel(num_states={self.num_states}, costs=[{costs}])"


def _normalise(name: str, chances: FloatArray) -> None:
    if abs(chances.sum() - 1) > ROUNDING:
        raise ValueError(f"{name} sums to {chances.sum():.8g}; it must sum to 1")
    if abs(chances.sum() - 1) > NOISE:
        chances /= chances.sum()


def _rayleigh_moves(states: int, correlation: float) -> FloatArray:
    """Given this slot's power gain, the next one's is a scaled noncentral chi-squared number."""
    from scipy import integrate, special

    scale = 2 / (1 - correlation**2)
    edges = -np.log1p(-np.arange(1, states) / states)

    def below(within: float) -> FloatArray:
        gains = -np.log1p(-(np.arange(states)[:, None] + within) / states)
        return special.chndtr(scale * edges, 2, scale * correlation**2 * gains)

    reached = integrate.quad_vec(below, 0, 1, epsabs=1e-12, epsrel=0)[0] if states > 1 else [[]]
    return np.diff(reached, prepend=0, append=1).round(_DIGITS).clip(0)


@kernel
def _walk(edges: FloatArray, draws: FloatArray, states: IntArray) -> None:
    """A draw's state is the number of `edges` that it reaches, in the row of the state before."""
    now = np.empty(16, np.uint64)
    for start in range(0, len(draws), len(now)):  # several at a time, so that look-ups overlap
        now[:] = len(edges) - 1
        for slot in range(draws.shape[1]):
            for n in range(min(len(now), len(draws) - start)):
                episode = np.uint64(start + n)
                before = now[n]
                state = 0
                draw = draws[episode, slot]
                for edge in range(_UNROLLED):
                    state += edges[before, edge] <= draw
                for edge in range(_UNROLLED, edges.shape[1]):
                    state += edges[before, edge] <= draw
                states[episode, slot] = now[n] = state


@kernel
def _draw_apart(edges: FloatArray, draws: FloatArray, states: IntArray) -> None:
    """`_walk` for a link with no memory, where no slot waits for the one before."""
    first, second, third = edges[:_UNROLLED]
    for episode in range(len(draws)):
        for slot in range(draws.shape[1]):
            draw = draws[episode, slot]
            state = np.int64(first <= draw) + (second <= draw) + (third <= draw)
            for edge in range(_UNROLLED, len(edges)):
                state += edges[edge] <= draw
            states[episode, slot] = state
