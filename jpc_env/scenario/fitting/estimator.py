"""From recorded episodes to a model of them. It knows nothing of files."""

from dataclasses import dataclass

import numpy as np

from jpc_env.core.checks import check_count, check_limit
from jpc_env.core.types import FloatArray
from jpc_env.fitting.assessment import FOLDS
from jpc_env.fitting.choices import as_width
from jpc_env.scenario.fields import MAX_ENTRIES, MAX_TYPES
from jpc_env.scenario.fitting import greedy
from jpc_env.scenario.fitting.em import fit_types
from jpc_env.scenario.fitting.smoothing import blend, smooth
from jpc_env.scenario.fitting.visits import Visits
from jpc_env.scenario.model import Scenario

_LADDER = 2, 3, 4, 6, 8, 12, 16, 24, 32
_PATIENCE = 2  # rungs in a row that may bring nothing
_USERS_A_TYPE = 4
_LEAST_PLAYS = 400
_MOST_SHUFFLES = 4  # few users are folded several ways
# More types have to win by this share, and by so many standard errors: against none, and fewer.
_LEAST_GAIN = 0.01
_DOUBT_OF_ANY = 1.5
_DOUBT_OF_MORE = 0.5


def estimate(
    sample: Scenario, *, types: int | str = "auto", smoothing: float | str = "auto", seed: int = 0
) -> Scenario:
    """A model of the users in `sample.replays`, with all else of `sample` but the replays.

    Args:
        sample: Its own `q` and types are not read.
        types: How many user types; 1 is none. "auto" chooses by cross-validated hits.
        smoothing: Spread each request over about this many slots. "auto" blends smoothers.
        seed: Seeds the folds and EM's starts.
    """
    if sample.replays is None:
        raise ValueError(f"{sample} has no replays to estimate from; Scenario.sample draws some")
    count = as_count(types, sample.q.size)
    width = as_width(smoothing)
    order = np.random.default_rng(check_count("seed", seed, 0)).permutation(len(sample.replays))
    visits = Visits.of(sample.replays[order], sample.num_slots)
    estimator = Estimator(sample.replace(replays=None, types=None), width, seed)
    return estimator.fit(visits, count or estimator.choose_types(visits)[0])


def as_count(types: int | str, entries: int) -> int | None:
    """A `types` argument as a number, or None for "auto". `entries` is L x K."""
    if types == "auto":
        return None
    count = int(types) if isinstance(types, str) and types.isdecimal() else types
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(f"types must be 'auto' or a whole number of at least 1, not {types!r}")
    check_limit("types", count, MAX_TYPES)
    check_limit("types x num_items x num_slots", count * entries, MAX_ENTRIES)
    return int(count)


@dataclass(frozen=True)
class Estimator:
    """Fits models that have all but `q` and the types from `template`. A `width` of None blends."""

    template: Scenario
    width: float | None
    seed: int

    def fit(self, visits: Visits, types: int) -> Scenario:
        """The model of these users. Its `q` does not depend on the number of types."""
        counts = visits.counts()
        counts = blend(counts) if self.width is None else smooth(counts, self.width)
        return self._with_types(self.template.replace(q=counts / visits.count), visits, types)

    def cross_validate(self, visits: Visits, types: int) -> FloatArray:
        """The judge's hits for each user, by a model of others. Not on `choose_types`' folds."""
        most = greedy.most_users(self.template) // FOLDS
        return np.concatenate(
            [
                greedy.play(self.fit(known, types), unseen.first(most).replays())
                for known, unseen in visits.folds(np.random.default_rng([self.seed, 1]))
            ]
        )

    def choose_types(self, visits: Visits) -> tuple[int, dict[int, float]]:
        """The number of types to fit, and the cross-validated hits of each that was tried."""
        most = min(visits.count // _USERS_A_TYPE, MAX_ENTRIES // self.template.q.size)
        if most < 2:
            return 1, {}
        rng = np.random.default_rng([self.seed, 2])
        played = greedy.most_users(self.template)
        shuffles = min(-(-_LEAST_PLAYS // visits.count), _MOST_SHUFFLES)
        folds = [
            (self.fit(known, 1), known, unseen.first(played // FOLDS).replays())
            for _ in range(shuffles)
            for known, unseen in visits.folds(rng)
        ]

        def hits(types: int) -> FloatArray:
            models = ((self._with_types(plain, known, types), them) for plain, known, them in folds)
            return np.concatenate([greedy.play(*pair) for pair in models])

        best = 1
        tried = {1: hits(1)}
        for types in _LADDER:
            if types > most or sum(each > best for each in tried) > _PATIENCE:
                break
            tried[types] = hits(types)
            gains = tried[types] - tried[best]
            error = gains.std() / np.sqrt(len(gains) / shuffles)
            doubt = error * (_DOUBT_OF_ANY if best == 1 else _DOUBT_OF_MORE)
            if gains.mean() > max(doubt, _LEAST_GAIN * abs(tried[best].mean())):
                best = types
        return best, {types: float(each.mean()) for types, each in tried.items()}

    def _with_types(self, plain: Scenario, visits: Visits, types: int) -> Scenario:
        if types == 1:
            return plain
        return plain.replace(types=fit_types(visits, types, np.random.default_rng([self.seed, 3])))
