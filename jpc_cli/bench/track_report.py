"""A track's table, files and figures."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from jpc_agents.settings import FORECAST
from jpc_baselines import Estimate
from jpc_cli.bench import aggregates, plots
from jpc_cli.bench.standings import Standing
from jpc_cli.bench.tracks import Track
from jpc_cli.output import figures, text
from jpc_env.storage.files import write_atomically, write_json

FORMAT = 1

Table = tuple[list[str], list[list[str]]]
"""Headers and rows."""


def write(track: Track, standings: Sequence[Standing], folder: Path) -> None:
    """Write track.json, track.md and the figures."""
    about = {"track": track.name, "version": track.version, "quick": track.quick}
    rows = list(map(asdict, standings))
    write_json(folder / "track.json", {"format": FORMAT, **about, "rows": rows})
    title = _title(track)
    tables = (text.markdown(*table) for table in _tables(track, standings))
    parts = f"{title}\n", *tables, f"{_caption(track, standings)}\n"
    write_atomically(folder / "track.md", "\n".join(parts))
    for name, figure in _figures(track, standings, title).items():
        figures.save(figure, folder / name)


def show(track: Track, standings: Sequence[Standing]) -> None:
    """Print the table of summaries."""
    text.say(_title(track))
    text.show_table(*_tables(track, standings)[0])
    text.say(_caption(track, standings))


def _title(track: Track) -> str:
    title = f"Track {track.name} ({track.title}), protocol {track.version}"
    return f"{title}, quick" if track.quick else title


def _tables(track: Track, standings: Sequence[Standing]) -> list[Table]:
    """The summaries, and then a table of the tasks for each kind of figure."""
    percent = partial(_percent, track)
    names = [_name(track, s, standings) for s in standings]

    def table(corner: str, cells_of: Callable[[Standing], dict[str, str]]) -> Table:
        rows = list(map(cells_of, standings))
        return [corner, *rows[0]], [[n, *row.values()] for n, row in zip(names, rows, strict=True)]

    def summaries(each: Standing) -> dict[str, str]:
        cells = {"mean": percent(each.mean), "worst task": _worst(track, each)}
        if each.curves:
            cells["while training"] = percent(each.curve_mean)
        cells["IQM"] = percent(each.headline)
        if track.recorded:
            cells["hit ratio"] = percent(each.hit_ratios["mean"])
            cells["pushes"] = percent(each.pushes["mean"])
        return cells

    def of_groups(field: str, each: Standing) -> dict[str, str]:
        return {group: percent(getattr(each, field)[group]) for group in each.groups}

    kinds = {"policy": "groups"}
    if track.recorded:
        kinds = {"share": "groups", "hit ratio": "hit_ratios", "pushes": "pushes"}
    details = (table(corner, partial(of_groups, field)) for corner, field in kinds.items())
    return [table("policy", summaries), *details]


def _figures(track: Track, standings: Sequence[Standing], title: str) -> dict[str, Figure]:
    recorded = track.recorded
    marks = dict.fromkeys(recorded.noncausal if recorded else (), " (noncausal)")
    marks.pop("noncausal", None)
    panels: dict[str, list[plots.Point]] = {}
    for s in standings:
        for panel, share in {"mean": s.mean, **s.groups}.items():
            point = s.policy + marks.get(s.policy, ""), share, not s.published
            panels.setdefault(panel, []).append(point)
    credit = recorded.credit if recorded else ""
    drawn = {"track.png": plots.shares(panels, title, track.quick, not recorded, credit)}
    if standings[0].curves:
        lines = {
            panel: [(s.policy, s.curves[panel], not s.published) for s in standings]
            for panel in standings[0].curves
        }
        drawn["curves.png"] = plots.learning_curves(lines, title, track.quick)
    if recorded:
        own = [s.policy for s in standings if not s.published]
        means = _means(standings, "hit_ratios"), _means(standings, "pushes")
        drawn["miss_ratio.png"] = recorded.plot(*means, own)
    return drawn


def _means(standings: Sequence[Standing], field: str) -> dict[str, dict[str, float]]:
    return {s.policy: {task: getattr(s, field)[task].mean for task in s.groups} for s in standings}


def _name(track: Track, standing: Standing, standings: Sequence[Standing]) -> str:
    learns = bool(standing.curves)
    is_agent = standing.policy == FORECAST
    marks = {
        "†": learns and standing.knows_structure and not is_agent,
        "‡": learns and is_agent,
        "*": track.recorded and standing.policy in track.recorded.noncausal,
        "(this run)": not standing.published and any(each.published for each in standings),
        "(not ranked)": not standing.sound,
    }
    return " ".join([standing.policy, *(mark for mark, applies in marks.items() if applies)])


def _is_exact(track: Track, share: Estimate) -> bool:
    """Recorded requests are the same for all seeds, so only training makes these differ."""
    return bool(track.recorded) and share.margin < 1e-12


def _percent(track: Track, share: Estimate | None) -> str:
    if share and _is_exact(track, share):
        return f"{100 * share.mean:.2f}"
    if share and track.quick:
        return aggregates.by_seed(share, ".2f", 100)
    return text.number(share, ".2f", scale=100)


def _worst(track: Track, standing: Standing) -> str:
    task = standing.worst_task
    worst = standing.worst
    if _is_exact(track, worst):
        return f"{task}: {100 * worst.mean:.1f}"
    if track.quick:
        return f"{task}: {aggregates.by_seed(worst, '.1f', 100)}"
    return f"{task}: {100 * worst.mean:.1f} ({100 * worst.ci_low:.1f} to {100 * worst.ci_high:.1f})"


def _caption(track: Track, standings: Sequence[Standing]) -> str:
    runs = f"{len(track.tasks)} tasks x {track.protocol.seeds} seeds"
    parts = [
        f"Means over {runs}, with each seed's own in brackets. A quick run is a first answer, and "
        "not one to cite."
        if track.quick
        else f"Means over {runs}, with 95% t intervals across seeds. The worst task's interval is "
        "for the lowest mean of any task.",
        "IQM is the interquartile mean, the mean of the middle half of the runs.",
    ]
    if track.recorded:
        parts += [
            "Hits and pushes are in percent of the scored requests, and the rest in percent of the "
            "hindsight optimum.",
            track.recorded.notes(_means(standings, "groups"), _means(standings, "pushes")),
            track.recorded.credit,
        ]
    else:
        parts.append("All are in percent of the optimum, or of a tight upper bound on it.")
    if standings[0].curves:
        parts.append(
            f"They are of the policy after {track.protocol.budget:,} steps; 'while training' is "
            "the mean over its training episodes. † marks our rules, which are given the problem's "
            "structure and at most estimate the demand. ‡ marks our agent, which is given that "
            "requests do not depend on actions, that items differ only in demand, and how the "
            "reward is made up."
        )
    if not all(each.sound for each in standings):
        parts.append("A policy that is not ranked saw more than causal RDI allows.")
    if track.successor:
        parts.append(f"This protocol has a newer version: --track {track.successor}.")
    return " ".join(parts)
