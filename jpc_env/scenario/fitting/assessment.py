"""How far to trust a fitted scenario, and what to try if its promise does not hold."""

import numpy as np

from jpc_env.core.types import IntArray
from jpc_env.fitting.assessment import Trust, differ, hits_of, trust_note
from jpc_env.scenario.fitting import greedy
from jpc_env.scenario.fitting.estimator import Estimator
from jpc_env.scenario.fitting.visits import Visits
from jpc_env.scenario.model import Scenario


def assess(
    estimator: Estimator,
    model: Scenario,
    visits: Visits,
    held: IntArray,
    *,
    tried_types: bool,
    by_time: bool,
    other_clock: str,
) -> Trust:
    """Judge a `model` of `visits`. `held` is the held-out users' requests.

    The advice depends on whether `--types auto` was tried, whether the held-out users are the
    latest, and the flags that would choose the other clock.
    """
    most = greedy.most_users(model)
    types = len(model.types.shares) if model.types else 1
    rng = np.random.default_rng([estimator.seed, 4])
    draws = model.draw(rng, most)
    promised = hits_of(greedy.play(model, draws))
    crossed = hits_of(estimator.cross_validate(visits, types)) if visits.count > 1 else None
    replayed = hits_of(greedy.play(model, held[:most])) if len(held) > 1 else None

    notes = [trust_note(model, "user", promised, crossed, replayed)]
    if crossed is None:
        advice = "lower --holdout" if len(held) else "fit a longer log"
        notes.append(f"Warning: one user is too few to test the model; {advice}.")
    elif differ(promised, crossed):
        # On the very users that it was fitted to, only the model's form can be at fault.
        own = greedy.play(model, visits.first(most).replays()).mean()
        if promised.mean > crossed.mean and own - crossed.mean > promised.mean - own:
            cause = "has learnt its users' noise"
            helps = {"--smoothing auto": estimator.width == 0, "fewer --types": types > 1}
            others = ["fewer --slots of a longer --slot-length", "a longer log"]
        else:
            cause = "misses how one user's requests go together"
            helps = {"--types auto": not tried_types, "less --smoothing": bool(estimator.width)}
            others = [other_clock, "another --slot-length"]
        flags = [flag for flag, applies in helps.items() if applies] + others
        notes.append(
            f"Warning: the model promises {promised.mean:.3g} hits and unseen users give "
            f"{crossed.mean:.3g}: it {cause}. Go by scores on replays, and try "
            f"{', or '.join(flags)}."
        )
    if crossed and replayed and differ(crossed, replayed):
        cause = (
            f"They are the latest, so demand may have moved: fit a shorter, recent log, or try "
            f"{other_clock}"
            if by_time
            else "They were drawn at random, so this is chance, and another --seed shows how much "
            "scores on so few replays vary"
        )
        notes.append(
            f"Warning: held-out users give {replayed.mean:.3g} hits and the others "
            f"{crossed.mean:.3g}. {cause}."
        )
    return Trust(promised, crossed, replayed, notes)
