"""A track's table, files and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from jpc_agents.settings import FORECAST
from jpc_baselines import Estimate
from jpc_cli.bench import aggregates, plots
from jpc_cli.bench.standings import Standing
from jpc_cli.bench.tracks import Track
from jpc_cli.output import figures, styles, text
from jpc_env.storage.files import write_atomically, write_json

FORMAT = 1

Table = tuple[list[str], list[list[str]]]
"""Headers and rows."""


def write(track: Track, standings: Sequence[Standing], folder: Path) -> None:
    """Write track.json, track.md and the figures."""
    about = {"track": track.name, "version": track.version, "quick": track.quick}
    rows = list(map(asdict, standings))
    if classic := _classic(track):
        about["best_classic"] = classic
    write_json(folder / "track.json", {"format": FORMAT, **about, "rows": rows})
    title = _title(track)
    tables = (text.markdown(*table) for table in _tables(track, standings))
    parts = f"{title}\n", *tables, f"{_caption(track, standings)}\n"
    write_atomically(folder / "track.md", "\n".join(parts))
    for name, figure in _figures(track, standings, title).items():
        figures.save(figure, folder / name)


def show(track: Track, standings: Sequence[Standing]) -> None:
    """Print the table of summaries, and this run's differences from the published rows."""
    text.say(_title(track))
    text.show_table(*_tables(track, standings)[0])
    for table in _differences(track, standings):
        text.say()
        text.show_table(*table)
    text.say(_caption(track, standings))


def _title(track: Track) -> str:
    title = f"Track {track.name} ({track.title}), protocol {track.version}"
    return f"{title}, quick" if track.quick else title


def _tables(track: Track, standings: Sequence[Standing]) -> list[Table]:
    """The summaries, this run's differences if any, and the figures by task."""
    summaries = {_name(track, each, standings): _summaries(track, each) for each in standings}
    if not track.recorded:
        groups = {
            _name(track, each, standings): _percents(track, each.groups) for each in standings
        }
        by_task = _table("policy", groups)
    else:
        classic = _classic(track)
        parts = "mean", *track.recorded.kinds
        summaries[track.recorded.classic_name] = {
            part: f"{100 * classic[part]:.2f}" for part in parts
        }
        by_task = _rewards(track, standings)
    return [_table("policy", summaries), *_differences(track, standings), by_task]


def _table(corner: str, rows: Mapping[str, Mapping[str, str]]) -> Table:
    headers = list(dict.fromkeys(key for row in rows.values() for key in row))
    cells = [[name, *(row.get(key, "-") for key in headers)] for name, row in rows.items()]
    return [corner, *headers], cells


def _summaries(track: Track, each: Standing) -> dict[str, str]:
    percent = partial(_percent, track)
    kinds = _percents(track, each.kinds)
    if each.is_partial:
        return kinds
    cells = {"mean": percent(each.mean), **kinds, "worst task": _worst(track, each)}
    if track.learns_a_model:
        cells["while training"] = percent(each.curve_mean)
    cells["IQM"] = percent(each.headline)
    if track.recorded:
        cells["lead"] = percent(each.leads["mean"])
        cells["hit ratio"] = percent(each.hit_ratios["mean"])
        cells["pushes"] = percent(each.pushes["mean"])
    return cells


def _rewards(track: Track, standings: Sequence[Standing]) -> Table:
    """A row for each task, and a column for this run's policies, the main ones and the bound."""
    recorded = track.recorded
    assert recorded
    columns = {each.policy: _percents(track, each.rewards) for each in standings}
    for name, rewards in recorded.references(track.published()["bounds"]).items():
        columns[name] = {task: f"{100 * reward:.2f}" for task, reward in rewards.items()}
    shown = [name for name in (*_own(standings), *recorded.main) if name in columns]
    rows = {task: {name: columns[name].get(task, "-") for name in shown} for task in track.tasks}
    return _table("reward", rows)


def _own(standings: Sequence[Standing]) -> list[str]:
    return [each.policy for each in standings if not each.published]


def _differences(track: Track, standings: Sequence[Standing]) -> list[Table]:
    """One table with a column for each policy of this run, or none."""
    own = [each for each in standings if each.differences]
    order = [each.policy for each in standings]
    others = [name for name in order if any(name in each.differences for each in own)]
    rows = [
        [name, *(_percent(track, each.differences.get(name)) for each in own)] for name in others
    ]
    return [(["published", *(f"{each.policy} minus this" for each in own)], rows)] if own else []


def _classic(track: Track) -> dict[str, float]:
    return track.recorded.classic(track.published()["bounds"]) if track.recorded else {}


def _figures(track: Track, standings: Sequence[Standing], title: str) -> dict[str, Figure]:
    style = None
    if track.recorded:
        fields = {"shares": "groups", "hit_ratios": "hit_ratios", "pushes": "pushes"}
        means = {kind: _means(standings, field) for kind, field in fields.items()}
        drawn = track.recorded.figures(means, track.published()["bounds"], _own(standings), title)
        style = styles.of(s.policy for s in standings)
    else:
        panels: dict[str, list[plots.Point]] = {}
        for s in standings:
            for panel, share in {"mean": s.mean, **s.groups}.items():
                panels.setdefault(panel, []).append((s.policy, share, not s.published))
        drawn = {"track.png": plots.shares(panels, title, track.quick)}
    lines: dict[str, list[plots.Line]] = {}
    for s in standings:
        for panel, curve in s.curves.items():
            lines.setdefault(panel, []).append((s.policy, curve, not s.published))
    if lines:
        drawn["curves.png"] = plots.learning_curves(
            lines, title, track.quick, style, leads=bool(track.recorded)
        )
    return drawn


def _means(standings: Sequence[Standing], field: str) -> dict[str, dict[str, float]]:
    return {s.policy: {task: getattr(s, field)[task].mean for task in s.groups} for s in standings}


def _name(track: Track, standing: Standing, standings: Sequence[Standing]) -> str:
    learns = track.learns_a_model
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
        return f"{100 * share.mean:z.2f}"
    if share and track.quick:
        return aggregates.by_seed(share, ".2f", 100)
    return text.number(share, ".2f", scale=100)


def _percents(track: Track, shares: Mapping[str, Estimate]) -> dict[str, str]:
    return {name: _percent(track, share) for name, share in shares.items()}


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
        parts.append(track.recorded.notes(_means(standings, "groups"), _own(standings)))
    else:
        parts.append("All are in percent of the optimum, or of a tight upper bound on it.")
    if track.learns_a_model:
        parts.append(
            f"They are of the policy after {track.protocol.budget:,} steps; 'while training' is "
            "the mean over its training episodes. † marks our rules, which are given the problem's "
            "structure and at most estimate the demand. ‡ marks our agent, which is given that "
            "requests do not depend on actions, that items differ only in demand, and how the "
            "reward is made up."
        )
    if any(each.differences for each in standings):
        parts.append("A difference is of the mean shares, paired by task and seed.")
    if not all(each.sound for each in standings):
        parts.append("A policy that is not ranked saw more than causal RDI allows.")
    if track.successor:
        parts.append(f"This protocol has a newer version: --track {track.successor}.")
    return " ".join(parts)
