"""`make agents`, `make bounds` and `make tracks`: remakes what the package and the docs ship.

Each takes the names of the parts to remake. Runs are kept in runs/ and bench/, and can be resumed.
"""

import csv
import io
import json
import re
import shutil
import sys
from pathlib import Path
from typing import Any

import jpc_agents
import jpc_baselines
import jpc_cli
from jpc_agents.saved import shipped_agents
from jpc_baselines.families import FAMILIES, has_optimum
from jpc_baselines.scoring import tight
from jpc_cli.bench import standings, tracks
from jpc_env import CELL_PRESETS, PRESETS
from jpc_env.core.problem import Problem
from jpc_env.families import all_presets, as_problem
from jpc_env.storage.files import write_atomically

ROOT = Path(__file__).parent.parent
SECOND_AGENTS: dict[str, dict[str, Any]] = {
    "fading-v2": {"algo": "rollout-ppo"},
    "commute-v2": {"algo": "rollout-ppo"},
    "stadium-v2": {"steps": 1_600_000},
}
_PLANNERS = ["index", "bayesian", "causal", "myopic"]
ENTRANTS = {
    "online": ["forecast-ppo", "plug-in", "fitted", "index", "maskable-ppo", "ppo", "a2c", "dqn"],
    "recurring": ["forecast-ppo", "plug-in", "lru", "lfu", "maskable-ppo", "ppo", "a2c"],
    "traces": [
        *("reuse-forecast", "reuse-forecast-no-push", "hindsight-ppo", "maskable-ppo"),
        *FAMILIES["trace"].baselines,
    ],
    "known": ["maskable-ppo", "general", "speculative", *_PLANNERS],
    "new": ["general", "speculative", *_PLANNERS],
    "unknown": ["fitted", "index", "general", "speculative", "replay-ppo"],
    "cell-v2": ["shipped-v2", "shipped", "index", "statistical", "random"],
}
GENERATED_BOUND_EPISODES = 10_000


def agents(names: list[str]) -> None:
    """Those named, or else those that are missing: a released agent keeps its actions."""
    models = (name for name in all_presets() if not as_problem(name).is_recorded)
    wanted = *models, *SECOND_AGENTS, "general"
    for name in names or [each for each in wanted if each not in shipped_agents.NAMES]:
        run = ROOT / "runs" / f"shipped-{name}"
        source = "generated" if name == "general" else name.removesuffix("-v2")
        if not run.exists():
            jpc_agents.train(source, out=run, **SECOND_AGENTS.get(name, {}))
        jpc_agents.resume(run).save(shipped_agents.path(name))


def bounds(names: list[str]) -> None:
    """The tight bounds of the presets that have no optimum, with the defaults."""
    presets = *PRESETS, *CELL_PRESETS
    for name in names or [each for each in presets if not has_optimum(as_problem(each))]:
        bound = jpc_baselines.tight_bound(name)
        bound.save(tight.SHIPPED / f"{name}-{bound.fingerprint}.npz")
        print(name, bound, flush=True)


def publish(names: list[str]) -> None:
    """Our rows of each track. Its bounds are worked out once, and are then part of its protocol.

    A name such as online:ppo,a2c remakes those rows, and keeps the others.
    """
    for name, _, only in (each.partition(":") for each in names or ENTRANTS):
        entrants = only.split(",") if only else ENTRANTS[name]
        track = tracks.track(name, quick=False)
        out = ROOT / "bench" / name
        if not track.file.exists():
            large = [each for each in track.scenarios if not (track.recorded or has_optimum(each))]
            bounds = {each.fingerprint: _bound(each) for each in large}
            _store(track.file, bounds, {kind: {} for kind in track.figures})
        if jpc_cli.main(["bench", "--track", name, "--out", str(out), "--policy", *entrants]):
            sys.exit(1)
        results = json.loads((out / "results.json").read_text("utf-8"))["jobs"]
        old = track.published()
        runs = standings.runs_of(results)
        _store(track.file, old["bounds"], {kind: old[kind] | runs[kind] for kind in track.figures})
        _update_rows(ROOT / "docs" / f"track-{name}.csv", out / "results.csv")
        tables([name])


def tables(names: list[str]) -> None:
    """The docs' tables and figures, from the published rows."""
    for name in names or ENTRANTS:
        out = ROOT / "bench" / name
        page = ROOT / "docs" / "benchmark.md"
        jpc_cli.main(["bench", "--track", name, "--out", str(out)])
        shutil.copy(out / "track.png", ROOT / "docs" / f"track-{name}.png")
        for extra in "curves.png", "miss_ratio.png":
            if (out / extra).exists():
                shutil.copy(out / extra, ROOT / "docs" / f"track-{name}-{extra.replace('_', '-')}")
        shown = (out / "track.md").read_text("utf-8").split("\n\n")[1:-1]
        before, start, rest = page.read_text("utf-8").partition(f"<!-- track {name} -->\n")
        after = rest[rest.index("<!-- end -->") :]
        write_atomically(page, "\n".join([before + start, *(f"{each}\n" for each in shown), after]))


def _update_rows(path: Path, source: Path) -> None:
    """Put the rows of `source` in the place of the same policies' rows."""
    old, new = (
        list(csv.DictReader(each.read_text("utf-8").splitlines())) if each.exists() else []
        for each in (path, source)
    )
    policies, tasks = ([row[key] for row in new] for key in ("policy", "scenario"))
    rows = new + [row for row in old if row["policy"] not in policies]
    table = io.StringIO()
    writer = csv.DictWriter(table, list(new[0]))
    writer.writeheader()
    writer.writerows(sorted(rows, key=lambda row: tasks.index(row["scenario"])))
    write_atomically(path, table.getvalue())


def _bound(scenario: Problem) -> float:
    shipped = tight.at_hand(scenario, None)
    bound = shipped or jpc_baselines.tight_bound(scenario, episodes=GENERATED_BOUND_EPISODES)
    return bound.lowest()[0]


def _store(path: Path, bounds: dict[str, float], runs: dict[str, standings.Runs]) -> None:
    short = json.loads(json.dumps(runs), parse_float=lambda number: round(float(number), 6))
    text = re.sub(r'([]}],) "', r'\1\n"', json.dumps({"bounds": bounds, **short}))
    write_atomically(path, text + "\n")


if __name__ == "__main__":
    {"agents": agents, "bounds": bounds, "tracks": publish, "tables": tables}[sys.argv[1]](
        sys.argv[2:]
    )
