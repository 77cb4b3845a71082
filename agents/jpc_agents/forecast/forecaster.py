"""Supervised learning of the requests to come.

Each item has five forecasts: the chance of a request now, and the requests from the next slot on,
summed with each of `DISCOUNTS`. A forecast is a table's entry for the context and the item, times
a factor that a small network reads off the history. Both minimise the Poisson cross-entropy, and
held-out episodes decide how far each is trusted.
"""

import numpy as np
import torch
from scipy.special import softmax
from torch import Tensor, nn

from jpc_agents.forecast.view import State, View
from jpc_env.core.types import FloatArray, Floats, IntArray

DISCOUNTS = 0.0, 0.5, 0.75, 0.9
HORIZONS = 1 + len(DISCOUNTS)
_WEIGHTS = np.zeros((48, HORIZONS), np.float32)  # of a request so many slots ahead
_WEIGHTS[0, 0] = 1
_WEIGHTS[1:, 1:] = np.power(DISCOUNTS, np.arange(47)[:, None])
_TOTALS = _WEIGHTS.sum(axis=1, keepdims=True)

_GROWTH = 1.15  # of the episodes, from one fit to the next
_STRENGTHS = 4.0 ** np.arange(-1, 9)  # of the table's prior, in examples
_HIDDEN = 16
_STEPS = 40
_BATCH = 256
_RATE = 0.015
_HELD_OUT = 8  # one episode in so many
_CHECKED = 4_096  # the examples drawn from those
_CHUNK = 1 << 20  # entries counted at a time


class Forecaster(nn.Module):
    """Its state dict holds what it has learnt. Its other buffers are for learning more.

    Attributes:
        trust: The power to which the network's factor is raised, from 0 to 1.
        unit: A typical slot's highest forecast hit value.
        sums: For the even and the odd episodes, the targets' sums and then their number.
    """

    table: Tensor
    trust: Tensor
    unit: Tensor
    episodes: Tensor
    sums: Tensor
    fitted: Tensor

    def __init__(self, view: View) -> None:
        super().__init__()
        self.view = view
        shape = (view.num_contexts, view.problem.num_items)
        self.register_buffer("table", torch.full((*shape, HORIZONS), 1 / view.problem.num_items))
        self.register_buffer("trust", torch.zeros(()))
        self.register_buffer("unit", torch.tensor(float(view.values.max()) or 1.0))
        self.register_buffer("episodes", torch.zeros(0, dtype=torch.int32), persistent=False)
        self.register_buffer(
            "sums", torch.zeros(2, *shape, HORIZONS + 1).double(), persistent=False
        )
        self.register_buffer("fitted", torch.tensor(0), persistent=False)
        # The hidden layer is a softmax, so that it can stand for a belief about the kind of user.
        self.by_history = nn.Parameter(0.1 * torch.randn(view.history_size, _HIDDEN))
        self.by_context = nn.Parameter(torch.zeros(shape[0], _HIDDEN))
        self.log_factors = nn.Parameter(0.1 * torch.randn(_HIDDEN, shape[1]))

    def forecast(self, state: State) -> Floats:
        """Shape (n, L, HORIZONS)."""
        forecasts = self.table.numpy()[state.context]
        if trust := float(self.trust):
            history, context, log_factors = (each.detach().numpy() for each in self.parameters())
            belief = softmax(state.history.astype(np.float32) @ history + context[state.context], 1)
            forecasts *= ((belief @ np.exp(log_factors)) ** trust)[..., None]
        return forecasts

    def learn(self, rows: IntArray, passes: int = 1) -> None:
        """Take in whole episodes, as `Problem.draw` gives them. `passes` lengthens the fit."""
        self._count(rows)
        self.episodes = torch.cat([self.episodes, torch.tensor(rows, dtype=torch.int32)])
        if len(self.episodes) >= _GROWTH * self.fitted:
            self.fitted.fill_(len(self.episodes))
            self._fit_table()
            if self.view.history_size and len(self.episodes) >= 2 * _HELD_OUT:
                self._fit_network(passes * _STEPS)

    def _count(self, rows: IntArray) -> None:
        sums = self.sums.flatten(0, 1)
        num_slots = self.view.problem.num_slots
        total = len(rows) * num_slots
        step = max(1, _CHUNK // self.table[0].numel())
        for start in range(0, total, step):
            episodes, slots = np.divmod(np.arange(start, min(start + step, total)), num_slots)
            seen = self.view.examples(rows[episodes], slots, _WEIGHTS)
            places = (len(self.episodes) + episodes) % 2 * len(self.table) + seen.context
            both = np.concatenate([seen.targets, seen.live[..., None]], axis=2, dtype=float)
            sums.index_add_(0, torch.from_numpy(places), torch.from_numpy(both))

    def _fit_table(self) -> None:
        """Means, shrunk toward a prior as far as makes each half predict the other best."""
        halves = self.sums.numpy()
        ordered = self.view.ordered
        whole = halves.sum(axis=0)
        losses = np.zeros((len(_STRENGTHS), HORIZONS))
        for own, other in halves, halves[::-1]:
            prior = _prior(own, ordered)
            for number, strength in enumerate(_STRENGTHS):
                means = _shrunk(own, prior, strength)
                loss = other[..., -1:] * means - other[..., :-1] * np.log(means)
                losses[number] += loss.sum(axis=(0, 1))
        table = _shrunk(whole, _prior(whole, ordered), _STRENGTHS[losses.argmin(axis=0)])
        self.table.copy_(torch.from_numpy(table))
        best = (table[..., self.view.lead] * self.view.values).max(1)
        visits = whole[..., -1].max(1)
        self.unit.fill_(max(np.average(best, weights=visits + 1e-9), 1e-9))

    def _fit_network(self, steps: int) -> None:
        rows = self.episodes.numpy()
        held_out = np.arange(len(rows)) % _HELD_OUT == 0
        training = rows[~held_out]
        totals = self.table.sum(2)
        optimizer = torch.optim.Adam(self.parameters(), _RATE, fused=True)
        for step in range(steps):
            optimizer.param_groups[0]["lr"] = _RATE * (1 - step / steps)
            _loss(*self._sample(training, totals, _BATCH)).backward()
            optimizer.step()
            optimizer.zero_grad()
        with torch.no_grad():
            factors, *rest = self._sample(rows[held_out], totals, _CHECKED)
            self.trust.fill_(
                min(np.linspace(0, 1, 5), key=lambda t: _loss(factors**t, *rest).item())
            )

    def _sample(self, rows: IntArray, totals: Tensor, count: int) -> tuple[Tensor, Tensor, Tensor]:
        """The network's factors, the table's entries and the targets, summed over the horizons."""
        episodes, slots = (
            torch.randint(size, (count,)).numpy()
            for size in (len(rows), self.view.problem.num_slots)
        )
        context, history, live, targets = map(
            torch.from_numpy, self.view.examples(rows[episodes], slots, _TOTALS)
        )
        belief = (history.float() @ self.by_history + self.by_context[context]).softmax(1)
        return belief @ self.log_factors.exp(), totals[context] * live, targets[..., 0]


def _loss(factors: Tensor, entries: Tensor, targets: Tensor) -> Tensor:
    return (entries * factors - targets * factors.log()).sum()


def _prior(sums: FloatArray, ordered: bool) -> FloatArray:
    """An item's mean over all contexts, or if they are `ordered` mostly over the two adjacent."""
    prior = _shrunk(sums.sum(axis=0), 1 / sums.shape[1], 1.0)
    if not ordered:
        return prior
    padded = np.pad(sums, [(1, 1), (0, 0), (0, 0)])
    return _shrunk(padded[:-2] + padded[2:], prior, 4.0)


def _shrunk(
    sums: FloatArray, prior: FloatArray | float, strength: FloatArray | float
) -> FloatArray:
    return (sums[..., :-1] + strength * prior) / (sums[..., -1:] + strength)
