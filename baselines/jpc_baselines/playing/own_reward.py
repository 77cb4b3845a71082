"""Refuses an env whose own `step` pays another reward than its problem's, which scores are of."""

from collections.abc import Sequence

import numpy as np

from jpc_env import families
from jpc_env.core.requests import EpisodeLog
from jpc_env.core.types import Rdi

_ROUNDING = 1e-6  # relative; a reward may have been cast to float32


class OwnRewardError(ValueError):
    """An env's `step` paid a mean of `paid` an episode, where its problem's reward was `due`."""

    paid: float
    due: float


def check(logs: Sequence[EpisodeLog], rdi: Rdi, env_name: str, player: str) -> None:
    """Raise `OwnRewardError` if any of these whole episodes was paid another total."""
    noted = [(log, np.array(log.paid)) for log in logs if log.paid]
    if not noted:
        return
    paid = np.concatenate([rewards.sum(axis=0) for _, rewards in noted])
    scale = np.concatenate([np.abs(rewards).sum(axis=0) for _, rewards in noted])
    requests = np.concatenate([log.requests for log, _ in noted])
    taken = np.concatenate([log.actions for log, _ in noted], axis=1)
    episodes = families.start(logs[0].problem, rdi, requests)
    due = np.sum([episodes.step(actions) for actions in taken], axis=0)
    if np.isfinite(paid).all() and (np.abs(paid - due) <= _ROUNDING * scale).all():
        return
    span = f"on average over {len(paid):,} episodes" if len(paid) > 1 else "in an episode"
    error = OwnRewardError(
        f"{env_name}.step pays a reward of its own: it paid {player} {paid.mean():.6g} {span}, "
        f"where the problem's reward was {due.mean():.6g}. A score and its optimum are of the "
        "problem's reward alone. State your costs in the problem, or pay your reward in a wrapper, "
        "which scores ignore. Gymnasium's RecordEpisodeStatistics measures any reward"
    )
    error.paid = float(paid.mean())
    error.due = float(due.mean())
    raise error
