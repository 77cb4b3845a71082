"""The benchmark's table, files and figure."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from jpc_baselines import Estimate
from jpc_baselines.families import all_baselines, family_of
from jpc_cli.bench import aggregates, plots, standings, summary
from jpc_cli.bench.choices import Choice
from jpc_cli.bench.jobs import Result
from jpc_cli.bench.summary import Row
from jpc_cli.bench.tracks import task_name
from jpc_cli.output import figures, scorecard, styles, text
from jpc_env import families
from jpc_env.core.problem import Problem
from jpc_env.storage.files import write_atomically, write_json

FORMAT = 1
_LABELS = "scenario", "RDI", "policy", "seeds"
_FIGURES = "share", "of", "minus reference", "pushes"
_MOST_PANELS = 30

Number = Callable[[Estimate | None, str], str]


def write(
    rows: Sequence[Row],
    results: Sequence[Result],
    failures: dict[str, str],
    chosen: Choice,
    folder: Path,
) -> None:
    """Write results.json, .csv and .md, and off a track the figures too."""
    protocol = chosen.protocol
    record = {"protocol": asdict(protocol), "rows": list(map(asdict, rows)), "jobs": results}
    write_json(folder / "results.json", {"format": FORMAT, **record, "failures": failures})
    text.write_csv(folder / "results.csv", list(map(_flat, rows)))
    table = text.markdown(*_table(rows, chosen), left=3)
    write_atomically(folder / "results.md", f"{table}\n{_caption(rows, chosen)}\n")
    if chosen.track:
        return
    is_recorded = any(row.is_recorded for row in rows)
    style = styles.of(row.policy for row in rows) if is_recorded else None
    if panels := _panels(rows):
        drawn = plots.shares(panels, stretched=not is_recorded, style=style)
        figures.save(drawn, folder / "results.png")
    if protocol.budget and (curves := _curves(results, chosen.scenarios)):
        figures.save(
            plots.learning_curves(curves, style=style, leads=is_recorded), folder / "curves.png"
        )


def show(rows: Sequence[Row], chosen: Choice) -> None:
    """Print a table for each task, with a section for each RDI."""
    headers, cells = _table(rows, chosen)
    tasks: dict[str, dict[str, list[list[str]]]] = {}
    for task, rdi, *rest in cells:
        tasks.setdefault(task, {}).setdefault(rdi, []).append([rdi, *rest])
    for task, sections in tasks.items():
        text.say()
        text.say(task)
        text.show_table(headers[1:], *sections.values(), left=2)
    text.say(_caption(rows, chosen))


def _table(rows: Sequence[Row], chosen: Choice) -> tuple[list[str], list[list[str]]]:
    costly = any(each.payoffs.any() for each in chosen.scenarios)
    is_recorded = all(row.is_recorded for row in rows)
    number: Number = _with_interval if is_recorded else text.number
    if chosen.track and chosen.track.quick:
        number = _by_seed
    headers = [*_LABELS, "reward", *_FIGURES, "hits"] if costly else [*_LABELS, "hits", *_FIGURES]
    cells = [_cells(row, number)[: len(headers)] for row in rows]
    if any(row.hit_ratio for row in rows):
        headers.append("hit ratio")
        for line, row in zip(cells, rows, strict=True):
            line.append(number(row.hit_ratio, ".1%"))
    for field, column in scorecard.counted_in(chosen.scenarios).items():
        headers.append(column.header)
        for line, row in zip(cells, rows, strict=True):
            line.append(number(getattr(row, field), column.form))
    return headers, cells


def _caption(rows: Sequence[Row], chosen: Choice) -> str:
    protocol = chosen.protocol
    problems = chosen.scenarios
    spread = f"95% intervals across {'seeds' if protocol.seeds > 1 else 'episodes'}"
    if chosen.track and chosen.track.quick:
        spread = "each seed's figure in brackets"
    parts = []
    if not all(each.is_recorded for each in problems):
        parts.append(f"{protocol.seeds} x {protocol.episodes:,} episodes, with {spread}.")
    if any(each.is_recorded for each in problems):
        seeds = f"for each of {protocol.seeds} seeds, with {spread}"
        parts.append(
            f"Recorded requests are played once{f' {seeds}' if protocol.seeds > 1 else ''}."
        )
        parts += [scorecard.IN_HINDSIGHT, *scorecard.about_counted(problems)]
    references = {each.family: family_of(each).reference for each in problems}
    causal = ", ".join(f"{name} for a {family}" for family, name in references.items())
    parts.append(
        "RDI is request delay information: what a policy is told of the requests. "
        f"The reference, which meets the same requests, is under causal RDI {causal}, and "
        "otherwise the baseline named after the RDI."
    )
    if any(each.users > 1 for each in problems):
        parts.append("Figures are sums over the users.")
    if {row.policy for row in rows} & {"ppo", "dqn"} and not (protocol.users or protocol.budget):
        parts.append("Stock ppo and dqn are not given the demand, and the baselines are.")
    if protocol.budget:
        parts.append(f"Each policy was learnt from play, within {protocol.budget:,} steps.")
    if protocol.steps:
        parts.append(f"Training took {protocol.steps:,} steps, not the default.")
    credits = dict.fromkeys(families.family_of(each).credit(each) for each in problems)
    return " ".join([*parts, *filter(None, credits)])


def _with_interval(estimate: Estimate | None, form: str) -> str:
    """On recorded requests, a figure that no seed changes is exact, and stands alone."""
    return text.number(estimate, form, exact=estimate is not None and estimate.margin == 0)


def _by_seed(estimate: Estimate | None, form: str) -> str:
    return aggregates.by_seed(estimate, form) if estimate else "-"


def _cells(row: Row, number: Number) -> list[str]:
    reward = ".2f" if row.is_recorded else ".4f"
    return [
        *(task_name(row.scenario, row.users), row.rdi, row.policy, str(row.seeds)),
        number(row.throughput, reward),
        number(row.share, ".2%"),
        row.yardstick,
        number(row.lead, f"+{reward}"),
        number(row.pushes, ".1f"),
        number(row.hits, ".2f"),
    ]


def _flat(row: Row) -> dict[str, object]:
    flat: dict[str, object] = {}
    for field, value in vars(row).items():
        if field in ("curve_mean", "hit_ratio", *scorecard.COUNTED) and value is None:
            continue
        flat |= (
            {field: value}
            if isinstance(value, str | int) or field == "users"
            else text.columns(field, value)
        )
    return flat


def _panels(rows: Sequence[Row]) -> dict[str, list[plots.Point]]:
    """One for each task and yardstick under which there is a contest."""
    panels: dict[str, list[plots.Point]] = {}
    for row in rows:
        best = row.yardstick if row.is_recorded else f"{row.rdi} {row.yardstick}"
        title = f"{task_name(row.scenario, row.users)}: {best}"
        if row.share:
            panels.setdefault(title, []).append(
                (row.policy, row.share, row.policy not in all_baselines())
            )
    contests = {title: points for title, points in panels.items() if len(points) > 1} or panels
    return dict(list(contests.items())[:_MOST_PANELS])


def _curves(results: Sequence[Result], problems: Sequence[Problem]) -> dict[str, list[plots.Line]]:
    by_fingerprint = {each.fingerprint: each for each in problems}
    groups: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        groups.setdefault((result["scenario"]["name"], result["policy"]), []).append(result)
    panels: dict[str, list[plots.Line]] = {}
    for (task, policy), runs in groups.items():
        problem = by_fingerprint[runs[0]["scenario"]["fingerprint"]]
        points = list(map(standings.drawn_curve, runs))
        limits = summary.possible(runs, problem)["curve_mean"]
        if problem.is_recorded:
            limits = standings.ANY_LEAD
        if curve := standings.mean_curve([points], *limits):
            panels.setdefault(task, []).append((policy, curve, False))
    return dict(list(panels.items())[:_MOST_PANELS])
