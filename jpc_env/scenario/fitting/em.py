"""User types from who wanted what: EM on a mixture of independent items.

Each type also counts a few made-up users who want what the pooled users do. That shrinks a small
type toward the pooled model, and keeps the mixture's marginal equal to it.
"""

from typing import Any

import numpy as np

from jpc_env.core.types import FloatArray
from jpc_env.scenario.fitting.visits import Visits
from jpc_env.scenario.user_types import UserTypes

_MADE_UP = 0.25  # their requests for an average item, so that sparse logs are shrunk more
_STARTS = 6
# Each round's users at most, and its steps at most. Only the best start plays the later rounds.
_TRIAL = (500, 12)
_LATER = ((3000, 60), (50_000, 4))
_SETTLED = 1e-4  # a step's gain in log-likelihood, for each user


def fit_types(visits: Visits, count: int, rng: np.random.Generator) -> UserTypes:
    """So many types, the most common first."""
    users = _Users(visits.first(_TRIAL[0]))
    starts = [users.improve(users.seeds(count, rng), _TRIAL[1]) for _ in range(_STARTS)]
    types, _ = max(starts, key=lambda start: start[1])
    for most, steps in _LATER:
        types, _ = _Users(visits.first(most)).improve(types, steps)
    if visits.count > _LATER[-1][0]:
        types, _ = _Users(visits).improve(types, 1)
    order = np.argsort(-types.shares, kind="stable")
    return UserTypes(types.shares[order], types.popularity[order].clip(0, 1))


class _Users:
    """`wants` has a row for each user and a 1 for each item that was requested."""

    def __init__(self, visits: Visits) -> None:
        from scipy.sparse import csr_array

        self.count = visits.count
        num_items = visits.shape[0]
        self.wants: Any = csr_array(
            (np.ones(len(visits.user)), (visits.user, visits.item)), (self.count, num_items)
        )
        if self.count * num_items < 20_000:  # so few are quicker in full
            self.wants = self.wants.toarray()
        self.wanted_by = self.wants.T
        self.pooled = np.bincount(visits.item, minlength=num_items) / self.count
        self.made_up = min(_MADE_UP / max(self.pooled.mean(), 1e-9), self.count / 10)

    def seeds(self, count: int, rng: np.random.Generator) -> UserTypes:
        """Types halfway between the pool and a user, who are far apart as in k-means++."""
        sizes = self.wants.sum(axis=1)
        rows = []
        distance = np.ones(self.count)
        for number in range(count):
            chances = distance**2 + 1e-9
            row = self.wanted_by @ rng.multinomial(1, chances / chances.sum())
            apart = sizes + row.sum() - 2 * (self.wants @ row)
            distance = np.minimum(distance, apart) if number else apart
            rows.append(row)
        return UserTypes(np.full(count, 1 / count), (np.array(rows) + self.pooled) / 2)

    def improve(self, types: UserTypes, steps: int) -> tuple[UserTypes, float]:
        """Better types, and the log-likelihood for each user before the last step."""
        before = likelihood = -np.inf
        for _ in range(steps):
            beliefs, likelihood = self._beliefs(types)
            sizes = beliefs.sum(axis=1) + self.made_up
            wanted = (self.wanted_by @ beliefs.T).T + self.made_up * self.pooled
            types = UserTypes(sizes / sizes.sum(), wanted / sizes[:, None])
            if abs(likelihood - before) < _SETTLED:
                break
            before = likelihood
        return types, likelihood

    def _beliefs(self, types: UserTypes) -> tuple[FloatArray, float]:
        """Each user's chance of each type, shape (T, users), and the mean log-likelihood."""
        popularity = types.popularity.clip(1e-9, 1 - 1e-9)
        unwanted = np.log1p(-popularity)
        logs = np.ascontiguousarray((self.wants @ (np.log(popularity) - unwanted).T).T)
        logs += (unwanted.sum(axis=1) + np.log(types.shares))[:, None]
        most = logs.max(axis=0)
        beliefs = np.exp(logs - most)
        totals = beliefs.sum(axis=0)
        return beliefs / totals, float(np.mean(most + np.log(totals)))
