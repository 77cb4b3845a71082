"""`replay-forecast-ppo` beside `fitted` on held-out users, given MovieTweetings' ratings.dat.

The users are split into five folds, and each fold is played by what was learnt from the others.
"""

import sys
import warnings

import numpy as np

import jpc_agents
import jpc_env
from jpc_baselines import make, score
from jpc_baselines.families import fit_policy
from jpc_baselines.scoring.intervals import mean_of
from jpc_cli.output import text

FOLDS = 5
STEPS = 100_000


def main(path: str) -> None:
    with warnings.catch_warnings(action="ignore"):  # about the model, which is not used
        fit = jpc_env.fit(
            path,
            user=1,
            item=2,
            time=4,
            num_items=10,
            num_slots=28,
            slot_length="1d",
            buffer_size=2,
            holdout=0.999,
        )
    users = fit.scenario.replays
    hits = []
    folds = np.random.default_rng(0).permutation(len(users)) % FOLDS
    for fold in range(FOLDS):
        sample = fit.scenario._counting(users[folds != fold])
        policies = {
            "fitted": fit_policy("fitted", sample, fold),
            "replay-forecast-ppo": jpc_agents.train(
                sample, seed=fold, algo="replay-forecast-ppo", steps=STEPS
            ),
            "popular": make("popular", sample),
        }
        held_out = [
            (each, each.scenario.replace(replays=users[folds == fold]))
            for each in policies.values()
        ]
        hits.append([score(*pair, replays=True, against=()).mean for pair in held_out])
    rows = [
        [
            name,
            *(
                f"{each.mean:.3f} ± {each.margin:.3f}"
                for each in map(mean_of, (own, own - np.array(hits)[:, 0]))
            ),
        ]
        for name, own in zip(policies, np.array(hits).T, strict=True)
    ]
    print(f"{len(users):,} users")
    print(text.markdown(["policy", "hits for each user", "minus fitted"], rows))


if __name__ == "__main__":
    main(sys.argv[1])
