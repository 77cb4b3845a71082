"""Tests a low-variance estimate against the plain mean of the same episodes.

The two have the same expectation for any policy that sees only what its `rdi` allows. So if they
differ by more than chance explains, the policy saw more, and only the plain mean holds.
"""

import warnings

from jpc_baselines.scoring.intervals import Moments
from jpc_env.core.types import Rdi
from jpc_env.families import Problem, as_cell

PLAIN_MEAN = "plain mean"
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
    moments: Moments, estimate: int, plain: int, scenario: Problem, name: str, rdi: Rdi
) -> bool:
    """Whether these two rows of `moments` differ beyond chance. If they do, it warns.

    It is a paired t test. A rare request that no episode happened to hold leaves a gap with no
    variance to show for it, so the variance is raised by what such requests would have added.
    """
    from scipy.special import stdtrit

    count, gap = moments.count, abs(moments.means[estimate] - moments.means[plain])
    variance = moments.variance([estimate, plain], [1, -1]) + _largest_jump(scenario) * gap
    if count < 2 or gap**2 <= stdtrit(count - 1, _FALSE_ALARMS / 2) ** 2 * variance / count:
        return False
    warnings.warn(
        f"{name} earned {moments.means[plain]:.4f} an episode, but a policy that sees only what "
        f"rdi={rdi!r} allows would earn {moments.means[estimate]:.4f} by the same actions. Most "
        f"likely {_CAUSES[rdi]}. Only the plain mean holds, and it is no {rdi} result",
        stacklevel=3,
    )
    return True


def _largest_jump(problem: Problem) -> float:
    """How far one request can move an episode's value: a hit, or all those of the type it shows.

    One move of a channel can change the worth of every push that is left.
    """
    cell = as_cell(problem)
    if cell.num_states > 1:
        return cell.num_slots * max(cell.users, float(cell.costs.max()))
    scenario = cell.scenario
    wanted = scenario.types.popularity.sum(axis=1).max() if scenario.types else 1
    return max(1, min(wanted, scenario.num_slots))
