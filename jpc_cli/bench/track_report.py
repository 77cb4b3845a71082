"""A track's table, files and figures."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from jpc_agents.settings import FORECAST
from jpc_baselines import Estimate
from jpc_cli.bench import plots
from jpc_cli.bench.jobs import Result
from jpc_cli.bench.standings import Standing, rank
from jpc_cli.bench.tracks import Track
from jpc_cli.output import figures, text
from jpc_env.storage.files import write_atomically, write_json

FORMAT = 1


def publish(track: Track, results: Sequence[Result], out: Path) -> None:
    """Write track.json, .md and .png, and curves.png if there are curves. Print the table."""
    standings = rank(track, results)
    title = f"Track {track.name} ({track.title}), protocol {track.version}"
    if track.quick:
        title += ", quick"
    online, groups = bool(track.protocol.budget), list(standings[0].groups)
    names = [_name(each, standings, online) for each in standings]
    headers = ["policy", "mean", "worst task", *(["while training"] if online else []), "IQM"]
    summaries, details = [], []
    for name, each in zip(names, standings, strict=True):
        ends = f"{100 * each.worst.ci_low:.1f} to {100 * each.worst.ci_high:.1f}"
        worst = f"{each.worst_task}: {100 * each.worst.mean:.1f} ({ends})"
        rest = [each.curve_mean, each.headline] if online else [each.headline]
        summaries.append([name, _percent(each.mean), worst, *map(_percent, rest)])
        details.append([name, *map(_percent, each.groups.values())])
    caption = _caption(track, standings)
    tables = text.markdown(headers, summaries), text.markdown(["policy", *groups], details)
    about = {"track": track.name, "version": track.version, "quick": track.quick}
    write_json(
        out / "track.json", {"format": FORMAT, **about, "rows": list(map(asdict, standings))}
    )
    write_atomically(out / "track.md", "\n".join([f"{title}\n", *tables, f"{caption}\n"]))
    panels = {"mean": [(s.policy, s.mean, not s.published) for s in standings]}
    panels |= {
        group: [(s.policy, s.groups[group], not s.published) for s in standings] for group in groups
    }
    figures.save(plots.shares(panels, title), out / "track.png")
    if online:
        lines = {
            panel: [(s.policy, s.curves[panel], not s.published) for s in standings]
            for panel in standings[0].curves
        }
        figures.save(plots.learning_curves(lines, title), out / "curves.png")
    text.say(title)
    text.show_table(headers, summaries)
    text.say(caption)
    text.say(f"Wrote track.json, .md and .png{' and curves.png' if online else ''} in {out}")


def _name(standing: Standing, standings: Sequence[Standing], online: bool) -> str:
    is_own = not standing.published and any(each.published for each in standings)
    is_agent = standing.policy == FORECAST
    marks = {"†": online and standing.knows_structure and not is_agent}
    marks |= {"‡": online and is_agent, "(this run)": is_own}
    marks["(not ranked)"] = not standing.sound
    return " ".join([standing.policy, *(mark for mark, applies in marks.items() if applies)])


def _percent(share: Estimate | None) -> str:
    return f"{100 * share.mean:.2f} ± {100 * share.margin:.2f}" if share else "-"


def _caption(track: Track, standings: Sequence[Standing]) -> str:
    parts = [
        f"Percent of the optimum, or of a tight upper bound on it, over {len(track.tasks)} tasks x "
        f"{track.protocol.seeds} seeds, with 95% t intervals across seeds. IQM is the "
        "interquartile mean, the mean of the middle half of the runs. The worst task's interval "
        "is for the lowest mean of any task."
    ]
    if budget := track.protocol.budget:
        parts.append(
            f"Figures are of the policy after {budget:,} steps; 'while training' is the mean over "
            "its training episodes. † marks our rules, which are given the problem's structure and "
            "at most estimate the demand. ‡ marks our agent, which is given that requests do not "
            "depend on actions, that items differ only in demand, and how the reward is made up."
        )
    if not all(each.sound for each in standings):
        parts.append("A policy that is not ranked saw more than causal RDI allows.")
    if track.quick:
        parts.append("A quick run is a first answer, and not one to cite.")
    if track.successor:
        parts.append(f"This protocol has a newer version: --track {track.successor}.")
    return " ".join(parts)
