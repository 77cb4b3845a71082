"""`make agents`, `make bounds` and `make tracks`: remakes what the package and the docs ship.

Each takes the names of the parts to remake. Runs are kept in runs/ and bench/, and the same command
resumes them. `tables` redraws the docs' tables and figures of a track, and plays nothing.

    remake.py tracks traces-v2:baselines       # some rows, which join the others
    remake.py tracks traces-v2:lru,arc --anew  # after a change to them: their stored jobs go first
    remake.py bounds traces-v2                 # before its release: new bounds, and shares of those
    remake.py tables traces-v2
"""

import json
import re
import shutil
import sys
import textwrap
from itertools import product
from pathlib import Path
from typing import Any

import polars

import jpc_agents
import jpc_baselines
import jpc_cli
from jpc_agents.saved import shipped_agents
from jpc_baselines.families import all_baselines, has_optimum
from jpc_baselines.scoring import tight
from jpc_baselines.trace.family import EVICTORS
from jpc_cli.bench import standings, tracks
from jpc_cli.output.text import write_csv
from jpc_env import CELL_PRESETS, PRESETS
from jpc_env.core import cores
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
_ON_TRACES = ["reuse-forecast", "reuse-forecast-no-push", "maskable-ppo", "candidates-rule"]
_TRACE_BASELINES = [*EVICTORS, "lru-prefetch", "s3-fifo+follower", "belady", "noncausal"]
ENTRANTS = {
    "online": ["forecast-ppo", "plug-in", "fitted", "index", "maskable-ppo", "ppo", "a2c", "dqn"],
    "recurring": ["forecast-ppo", "plug-in", "lru", "lfu", "maskable-ppo", "ppo", "a2c"],
    "traces": [*_ON_TRACES, "hindsight-ppo", *_TRACE_BASELINES],
    "traces-v2": [*_ON_TRACES, *_TRACE_BASELINES],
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
    """The tight bounds of the presets that have no optimum, with the defaults; or a track's."""
    presets = *PRESETS, *CELL_PRESETS
    for name in names or [each for each in presets if not has_optimum(as_problem(each))]:
        if name in ENTRANTS:
            _rebound(name)
            continue
        bound = jpc_baselines.tight_bound(name)
        bound.save(tight.SHIPPED / f"{name}-{bound.fingerprint}.npz")
        print(name, bound, flush=True)


def publish(names: list[str]) -> None:
    """Our rows of each track. Its bounds are worked out once, and are then part of its protocol.

    A name such as online:ppo,a2c remakes those rows, and keeps the others.
    """
    parts = [each for each in names if each != "--anew"] or ENTRANTS
    for name, _, only in (each.partition(":") for each in parts):
        track = tracks.track(name, quick=False)
        entrants = list(filter(track.tasks_of, _entrants(name, only)))
        out = ROOT / "bench" / name
        if "--anew" in names:
            _forget(entrants, out)
        if not track.file.exists():
            _store(track.file, _bounds(track), {})
        if jpc_cli.main(["bench", "--track", name, "--out", str(out), "--policy", *entrants]):
            sys.exit(1)
        runs = standings.runs_of(_read(out / "results.json")["jobs"])
        old = track.published()  # only now, since another run may have added to it
        merged = {kind: old.get(kind, {}) | runs.get(kind, {}) for kind in track.figures}
        _store(track.file, old["bounds"], merged)
        kept = [row for row in _rows(_csv(name)) if row["policy"] not in entrants]
        rows = _rows(out / "results.csv") + kept
        tasks = list(track.makers)
        write_csv(_csv(name), sorted(rows, key=lambda row: tasks.index(row["scenario"])))
        tables([name])


def tables(names: list[str]) -> None:
    """The docs' tables and figures, from the published rows."""
    for name in names or ENTRANTS:
        out = ROOT / "bench" / name / "tables"
        page = ROOT / "docs" / "benchmark.md"
        if jpc_cli.main(["bench", "--track", name, "--out", str(out)]):
            sys.exit(1)
        shutil.copy(out / "track.png", ROOT / "docs" / f"track-{name}.png")
        for extra in "curves.png", "miss_ratio.png":
            if (out / extra).exists():
                shutil.copy(out / extra, ROOT / "docs" / f"track-{name}-{extra.replace('_', '-')}")
        _, *shown, caption = (out / "track.md").read_text("utf-8").split("\n\n")
        if tracks.track(name, quick=False).recorded:  # it says where a policy passes Belady
            shown.append(textwrap.fill(caption.replace("*", r"\*"), 120, break_on_hyphens=False))
        before, start, rest = page.read_text("utf-8").partition(f"<!-- track {name} -->\n")
        after = rest[rest.index("<!-- end -->") :]
        write_atomically(page, "\n".join([before + start, *(f"{each}\n" for each in shown), after]))


def _entrants(track: str, only: str) -> list[str]:
    if only == "baselines":
        return [name for name in ENTRANTS[track] if name in all_baselines()]
    return only.split(",") if only else ENTRANTS[track]


def _forget(policies: list[str], out: Path) -> None:
    for job in out.glob("jobs/*.json"):
        if _read(job)["policy"] in policies:
            job.unlink()


def _rebound(name: str) -> None:
    """Give a track of traces new bounds. Its rows keep their rewards."""
    track = tracks.track(name, quick=False)
    if not track.recorded:
        sys.exit(f"only a track of traces can keep its rows under new bounds, and {name} is none")
    runs = track.published()
    old = runs.pop("bounds")
    new = _bounds(track)
    for shares in runs["shares"].values():
        for task, seeds in shares.items():
            shares[task] = [share * old[task] / new[task] for share in seeds]
    rows = _rows(_csv(name))
    for row, end in product(rows, ["", "_ci_low", "_ci_high"]):
        row[f"share{end}"] = row[f"throughput{end}"] / new[row["scenario"]]
    _store(track.file, new, runs)
    write_csv(_csv(name), rows)
    tables([name])


def _read(path: Path) -> Any:
    return json.loads(path.read_text("utf-8"))


def _csv(track: str) -> Path:
    return ROOT / "docs" / f"track-{track}.csv"


def _rows(path: Path) -> list[dict[str, Any]]:
    return polars.read_csv(path, infer_schema_length=None).to_dicts() if path.exists() else []


def _bounds(track: tracks.Track) -> dict[str, float]:
    if track.recorded:
        brackets = cores.each(jpc_baselines.hindsight_bounds, track.scenarios)
        return {task: each.upper for task, each in zip(track.tasks, brackets, strict=True)}
    return {each.fingerprint: _bound(each) for each in track.scenarios if not has_optimum(each)}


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
