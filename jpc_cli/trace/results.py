"""The results of `jpc replay` as CSV and JSON, with a row for each setting and policy."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jpc_cli.output import text
from jpc_cli.trace.report import IsShown, first_requests, scored_requests, scored_worth
from jpc_cli.trace.scoring import OPTIMUM, Outcome
from jpc_cli.trace.source import Source
from jpc_env import __version__
from jpc_env.storage.files import write_json
from jpc_env.trace import presets
from jpc_env.trace.delays import parse_delay

FORMAT = 2


def write(
    source: Source, outcomes: Sequence[Outcome], is_shown: IsShown, seed: int, folder: Path
) -> None:
    """Write replay.csv and replay.json. The JSON also says what was read."""
    trace = source.trace
    rows = [
        _row(outcome, name) for outcome in outcomes for name in filter(is_shown, outcome.ranked())
    ]
    first_columns = {"trace": trace.name, "push_cost": None, "warmup": trace.warmup}
    text.write_csv(folder / "replay.csv", [first_columns | row for row in rows])
    costs = list(dict.fromkeys(each.setting.cost for each in outcomes if each.setting.is_asked))
    record = {
        "format": FORMAT,
        "jpc_env": __version__,
        "name": trace.name,
        "num_requests": len(trace.requests),
        "num_items": trace.num_items,
        "push_cost": costs if len(costs) > 1 else costs[0],
        "warmup": trace.warmup,
        "buffer_unit": "items" if trace.item_sizes is None else "bytes",
        "objective": trace.objective,
        "num_groups": None if trace.groups is None else int(trace.groups[-1]) + 1,
        "prefix": trace.prefix,
        "scored_requests": scored_requests(trace),
        "scored_worth": scored_worth(trace),
        "first_requests": first_requests(trace),
        "dropped": dict(source.dropped),
        "notes": list(source.notes),
        "credit": presets.credit(trace),
        "seed": seed,
        "rows": rows,
    }
    write_json(folder / "replay.json", record, trace.access)  # the notes may quote keys


def _row(outcome: Outcome, name: str) -> dict[str, Any]:
    setting = outcome.setting
    figures = outcome.rows[name]
    return {
        "buffer_size": setting.size.amount,
        "policy": name,
        "rdi": figures.rdi,
        "hit_ratio": figures.hit_ratio,
        "hits": figures.hits,
        "reward": figures.reward,
        "pushes": figures.pushes,
        "used_pushes": figures.used_pushes,
        "share": outcome.share(name),
        "best": outcome.best,
        "best_kind": outcome.best_kind,
        "steps": figures.steps,
        "push_cost": setting.cost,
        "push_delay": parse_delay(setting.delay).amount,
        "delay_unit": setting.delay_unit,
        "byte_hit_ratio": figures.byte_hit_ratio,
        "late": figures.late,
        "fetches": figures.fetches,
        "best_lower": outcome.rows[OPTIMUM].reward,
    }
