"""Tests a low-variance estimate against the plain mean of the same episodes.

The two have the same expectation for any policy that sees only what its `rdi` allows. So if they
differ by more than chance explains, the policy saw more, and only the plain mean holds.
"""

import warnings

from jpc_baselines.families import family_of
from jpc_baselines.scoring.intervals import Moments
from jpc_env.core.problem import Problem
from jpc_env.core.types import Rdi

_FALSE_ALARMS = 1e-5
_FORESIGHT = (
    "sees requests before they come, by stepping a copy of the env or by drawing episodes with the "
    "seed that it is scored on"
)
_CAUSES = {
    "causal": f"it {_FORESIGHT}",
    "statistical": f"a wrapper shows it rewards or hits, which is feedback, or it {_FORESIGHT}",
    "noncausal": "the requests do not follow the scenario",
}


def disagree(
    moments: Moments, estimate: int, plain: int, problem: Problem, name: str, rdi: Rdi
) -> bool:
    """Whether these two rows of `moments` differ beyond chance. If they do, it warns."""
    if cause := disagreement(moments, estimate, plain, problem, name, rdi):
        warnings.warn(
            f"{cause}. Only the plain mean holds, and it is no {rdi} result", stacklevel=3
        )
    return cause is not None


def disagreement(
    moments: Moments, estimate: int, plain: int, problem: Problem, name: str, rdi: Rdi
) -> str | None:
    """In words, how these two rows of `moments` differ beyond chance. None if they do not.

    It is a paired t test. A rare request that no episode happened to hold leaves a gap with no
    variance to show for it, so the variance is raised by what such requests would have added.
    """
    from scipy.special import stdtrit

    count = moments.count
    gap = abs(moments.means[estimate] - moments.means[plain])
    jump = family_of(problem).estimation.largest_jump(problem)
    variance = moments.variance([estimate, plain], [1, -1]) + jump * gap
    if count < 2 or gap**2 <= stdtrit(count - 1, _FALSE_ALARMS / 2) ** 2 * variance / count:
        return None
    return (
        f"{name} earned {moments.means[plain]:.4f} an episode, but a policy that sees only what "
        f"rdi={rdi!r} allows would earn {moments.means[estimate]:.4f} by the same actions. Most "
        f"likely {_CAUSES[rdi]}"
    )
