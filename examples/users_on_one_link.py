"""How many hits each user keeps when more users share one link. Writes users.png.

Push costs are taken out, so that the reward is the hits. An argument scales the work of the bounds:
`python examples/users_on_one_link.py 0.1` is quick and loose.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import jpc_baselines
from jpc_env import Cell, preset

USERS = 1, 2, 4, 8, 16, 32, 64
BOUND_USERS = {"mixed": 40_000, "audience": 24_000}  # simulated to lower each bound
STYLES = {"index": "o-", "statistical": "s:"}
effort = float(sys.argv[1]) if sys.argv[1:] else 1

figure = Figure((9, 3.8), layout="constrained")
for axes, name in zip(figure.subplots(1, 2), BOUND_USERS, strict=True):
    hits = {policy: [] for policy in STYLES}
    bounds = []
    for users in USERS:
        cell = Cell(preset(name).replace(push_cost=0), users)
        episodes = max(round(effort * BOUND_USERS[name] / users), 1)
        bound = jpc_baselines.tight_bound(cell, episodes=episodes)
        # A user can do no better with more company, so a smaller cell's bound holds here too.
        bounds.append(min([bound.lowest()[0] / users, *bounds]))
        for policy, rows in hits.items():
            score = jpc_baselines.score(policy, cell, 20_000 // users, against=(), bound=bound)
            rows.append([score.mean / users, score.margin / users])
        means = ", ".join(f"{policy} {rows[-1][0]:.3f}" for policy, rows in hits.items())
        print(f"{name}, {users} users: bound {bounds[-1]:.3f}, {means}", flush=True)
    axes.plot(USERS, bounds, "v--", color="black", label="upper bound")
    for policy, style in STYLES.items():
        axes.errorbar(USERS, *np.transpose(hits[policy]), fmt=style, label=policy)
    axes.set(xscale="log", title=name, xlabel="users on the link", ylabel="hits for each user")
    axes.set_xticks(USERS, map(str, USERS))
    axes.minorticks_off()
    axes.legend(frameon=False)
figure.savefig("users.png", dpi=110)
