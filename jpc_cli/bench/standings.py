"""A track's one table: each policy's interquartile mean of shares, beside the published ones.

The method is that of Agarwal et al., "Deep Reinforcement Learning at the Edge of the Statistical
Precipice" (NeurIPS 2021).
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from scipy.stats import trim_mean

from jpc_baselines import Estimate
from jpc_cli import figures, text
from jpc_cli.bench import plots
from jpc_cli.bench.jobs import Result
from jpc_cli.bench.tracks import VERSION, Track, task_name
from jpc_env.storage.files import write_atomically, write_json
from jpc_env.types import FloatArray

FORMAT = 1
RESAMPLES = 5_000
_MOST_PRINTED_COLUMNS = 7


@dataclass(frozen=True)
class Standing:
    """`groups` holds the mean share of each column's tasks."""

    policy: str
    published: bool
    headline: Estimate
    groups: dict[str, Estimate]


def bootstrap(shares: FloatArray, trim: float) -> Estimate:
    """The trimmed mean of all runs, shape (tasks, seeds), with a 95% percentile interval.

    Seeds are resampled within each task, so the interval is for these tasks and no others.
    """
    picks = np.random.default_rng(0).integers(shares.shape[1], size=(RESAMPLES, *shares.shape))
    resampled = np.take_along_axis(shares[None], picks, 2).reshape(RESAMPLES, -1)
    low, high = np.quantile(trim_mean(resampled, trim, axis=1), [0.025, 0.975])
    return Estimate(float(trim_mean(shares.ravel(), trim)), float(low), float(high))


def shares_of(results: Sequence[Result]) -> dict[str, dict[str, list[float]]]:
    """By policy and task, in the order of the seeds."""
    shares: dict[str, dict[str, list[float]]] = {}
    for result in sorted(results, key=lambda result: result["seed"]):
        task = task_name(result["scenario"]["name"], result.get("users"))
        shares.setdefault(result["policy"], {}).setdefault(task, []).append(result["share"])
    return shares


def rank(track: Track, results: Sequence[Result]) -> list[Standing]:
    """Best first. A policy that lacks any run has no standing; the user's replace our namesakes."""
    own, seeds, standings = shares_of(results), track.protocol.seeds, []
    groups = np.array([track.group_of(task) for task in track.tasks])
    for policy, by_task in (track.published()["shares"] | own).items():
        runs = [by_task.get(task, [])[:seeds] for task in track.tasks]
        if min(map(len, runs)) == seeds:
            shares = np.array(runs)
            means = {str(g): bootstrap(shares[groups == g], 0) for g in dict.fromkeys(groups)}
            standings.append(Standing(policy, policy not in own, bootstrap(shares, 0.25), means))
    return sorted(standings, key=lambda standing: -standing.headline.mean)


def publish(track: Track, standings: Sequence[Standing], out: Path) -> None:
    """Write track.json, .md and .png, and print the table."""
    title = f"Track {track.name} ({track.title}), protocol {VERSION}{', quick' * track.quick}"
    caption = (
        f"Shares of the optimum or the tight bound. IQM is over {len(track.tasks)} tasks x "
        f"{track.protocol.seeds} seeds, and any other column is a mean in percent. "
        "Intervals are 95%, by stratified bootstrap."
    )
    caption += " A quick run is a first answer, and not one to cite." * track.quick
    mixed = not all(each.published for each in standings)
    headers = ["policy", "IQM", "interval", *standings[0].groups]
    cells = [
        [
            each.policy + " (this run)" * (mixed and not each.published),
            f"{each.headline.mean:.2%}",
            f"{100 * each.headline.ci_low:.2f} to {100 * each.headline.ci_high:.2f}",
            *(
                f"{100 * group.mean:.2f} ± {100 * group.margin:.2f}"
                for group in each.groups.values()
            ),
        ]
        for each in standings
    ]
    about = {"track": track.name, "version": VERSION, "quick": track.quick}
    write_json(
        out / "track.json", {"format": FORMAT, **about, "rows": list(map(asdict, standings))}
    )
    write_atomically(out / "track.md", f"{title}\n\n{text.markdown(headers, cells)}\n{caption}\n")
    panels = {"IQM": [(s.policy, s.headline, not s.published) for s in standings]}
    for group in standings[0].groups:
        panels[group] = [(s.policy, s.groups[group], not s.published) for s in standings]
    figures.save(plots.what_is_left(panels, title), out / "track.png")
    text.say(title)
    shown = len(headers) if len(headers) <= _MOST_PRINTED_COLUMNS else 3  # the files have all
    text.say(text.table(headers[:shown], [line[:shown] for line in cells]))
    text.say(caption)
    text.say(f"Wrote track.json, .md and .png in {out}")
