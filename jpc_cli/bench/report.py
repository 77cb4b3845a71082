"""The benchmark's table, files and figure."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jpc_baselines import BASELINES
from jpc_cli import figures, text
from jpc_cli.bench.jobs import Protocol, Result
from jpc_cli.bench.summary import Row
from jpc_env.pictures.drawing import PALETTE, plain
from jpc_env.storage.files import write_atomically, write_json

FORMAT = 1
_HEADERS = "scenario", "RDI", "policy", "seeds", "hits", "share", "of", "lead", "pushes"


def publish(
    rows: Sequence[Row],
    results: Sequence[Result],
    failures: dict[str, str],
    protocol: Protocol,
    out: Path,
) -> None:
    """Write results.json, .csv, .md and .png, and print the table."""
    if not rows:
        return
    across = "seeds" if protocol.seeds > 1 else "episodes"
    caption = (
        f"{protocol.seeds} x {protocol.episodes:,} episodes, 95% intervals across {across}. "
        "Lead is over speculative under causal RDI, else over the RDI's own baseline."
    )
    policies = {row.policy for row in rows}
    if policies & {"ppo", "dqn"}:
        caption += " Stock ppo and dqn are not given q; the baselines and maskable-ppo are."
    if protocol.steps:
        caption += f" Training took {protocol.steps:,} steps, not the default."
    record = {"protocol": asdict(protocol), "rows": list(map(asdict, rows)), "jobs": results}
    write_json(out / "results.json", {"format": FORMAT, **record, "failures": failures})
    text.write_csv(out / "results.csv", list(map(_flat, rows)))
    cells = list(map(_cells, rows))
    write_atomically(out / "results.md", f"{text.markdown(_HEADERS, cells, left=3)}\n{caption}\n")
    figures.save(_figure(rows), out / "results.png")
    for scenario in dict.fromkeys(row.scenario for row in rows):
        own = [line[1:] for line in cells if line[0] == scenario]
        sections = [[line for line in own if line[0] == rdi] for rdi in {r[0]: 0 for r in own}]
        text.say()
        text.say(scenario)
        text.say(text.table(_HEADERS[1:], *sections, left=2))
    text.say(caption)
    text.say(f"Wrote results.json, .csv, .md and .png in {out}")


def _cells(row: Row) -> list[str]:
    return [
        *(row.scenario, row.rdi, row.policy, str(row.seeds)),
        text.number(row.throughput),
        text.number(row.share, ".2%"),
        row.best_kind,
        text.number(row.lead, "+.4f"),
        text.number(row.pushes, ".1f"),
    ]


def _flat(row: Row) -> dict[str, object]:
    flat: dict[str, object] = {}
    for field, value in vars(row).items():
        flat |= {field: value} if isinstance(value, str | int) else text.columns(field, value)
    return flat


def _figure(rows: Sequence[Row]) -> Figure:
    """A panel for each scenario and rdi in which there is a contest, with shares as bars."""
    panels: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        panels.setdefault((row.scenario, row.rdi), []).append(row)
    panels = {key: panel for key, panel in panels.items() if len(panel) > 1} or panels
    across = min(len(panels), 3)
    down, tallest = -(-len(panels) // across), max(map(len, panels.values()))
    figure = Figure((4.6 * across, down * (1.1 + 0.28 * tallest)), layout="constrained")
    for index, ((scenario, rdi), panel) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, index)
        for place, row in enumerate(panel):
            if row.share:
                colour = "#BBBBBB" if row.policy in BASELINES else PALETTE[0]
                axes.barh(
                    place, row.share.mean, 0.7, xerr=row.share.margin, color=colour, capsize=2
                )
                axes.text(1.23, place, f"{row.share.mean:.2%}", ha="right", va="center", size=9)
        axes.axvline(1, color="black", lw=0.8)
        axes.set_yticks(range(len(panel)), [plain(row.policy) for row in panel], parse_math=False)
        axes.set(xlim=(0, 1.25), ylim=(len(panel) - 0.4, -0.6), xticks=[0, 0.25, 0.5, 0.75, 1])
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.set_xlabel(f"share of the {rdi} {panel[0].best_kind}")
        axes.set_title(plain(scenario), parse_math=False)
    return figure
