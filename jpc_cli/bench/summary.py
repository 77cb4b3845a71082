"""From the jobs' results to one row for each scenario and policy, with intervals across seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jpc_baselines.families import family_of
from jpc_baselines.scoring.intervals import Estimate
from jpc_cli.bench.aggregates import across
from jpc_cli.bench.jobs import Result
from jpc_env.core.problem import Problem
from jpc_env.core.types import RDIS
from jpc_env.families import all_presets, as_problem


@dataclass(frozen=True)
class Row:
    """`lead` is the throughput minus that of the rdi's reference policy, paired by seed."""

    scenario: str
    rdi: str
    policy: str
    seeds: int
    best_kind: str
    throughput: Estimate
    share: Estimate | None
    lead: Estimate | None
    pushes: Estimate | None
    hits: Estimate | None
    yardstick: str
    users: int | None
    curve_mean: Estimate | None
    hit_ratio: Estimate | None
    is_recorded: bool


def as_reported(result: Result, bounds: Mapping[str, tuple[float, str]]) -> Result:
    """A stored job's result as tables give it. A preset of another size says so in its name."""
    scenario = result["scenario"]
    preset = scenario["name"].partition(" ")[0]
    if preset in all_presets():
        usual = as_problem(preset).sizes()
        words = {"buffer_size": "buffer of {}", "num_slots": "{} slots"}
        changed = (
            words[size].format(scenario[size]) for size in words if usual[size] != scenario[size]
        )
        result = result | {"scenario": scenario | {"name": ", ".join([scenario["name"], *changed])}}
    return _on_one_yardstick(result, bounds)


def _on_one_yardstick(result: Result, bounds: Mapping[str, tuple[float, str]]) -> Result:
    """A job's result, with its share taken of the bound for its scenario's fingerprint, if any.

    Jobs may be older than the bound, or have had none. Their rewards hold all the same.
    """
    named = {"yardstick": result["best_kind"]} | result
    bound = bounds.get(result["scenario"]["fingerprint"])
    if not bound or (result["rdi"], result["best_kind"]) != ("causal", "bound"):
        return named
    best, name = bound
    shares: dict[str, Any] = {
        f"share{end}": result[f"throughput{end}"] / best if best > 0 else None
        for end in ("", "_ci_low", "_ci_high")
    }
    if result.get("curve") and best > 0:
        scale = result["best"] / best
        shares["curve"] = [
            [steps, *(scale * each for each in rest)] for steps, *rest in result["curve"]
        ]
        shares |= {key: scale * result[key] for key in result if key.startswith("curve_mean")}
    return named | shares | {"best": best, "yardstick": name}


def summarize(results: Sequence[Result], problems: Sequence[Problem]) -> list[Row]:
    """Rows in the scenarios' order, ranked within each rdi."""
    by_fingerprint = {each.fingerprint: each for each in problems}
    groups: dict[tuple[str, int | None, str], dict[int, Result]] = {}
    for result in results:
        key = result["scenario"]["name"], result.get("users"), result["policy"]
        groups.setdefault(key, {})[result["seed"]] = result
    rows = []
    for (scenario, users, policy), by_seed in groups.items():
        first = next(iter(by_seed.values()))
        problem = by_fingerprint[first["scenario"]["fingerprint"]]
        rival = first["rdi"]  # each RDI but causal has a baseline of its name
        if rival == "causal":
            rival = family_of(problem).reference
        reference = {} if rival == policy else groups.get((scenario, users, rival), {})
        leads = [
            by_seed[seed]["throughput"] - reference[seed]["throughput"]
            for seed in by_seed
            if seed in reference
        ]
        throughput, share, pushes, hits, curve_mean, hit_ratio = (
            _across(list(by_seed.values()), field)
            for field in ("throughput", "share", "pushes", "hits", "curve_mean", "hit_ratio")
        )
        assert throughput is not None
        lead = across(leads) if len(leads) > 1 else None
        labels = scenario, first["rdi"], policy, len(by_seed), first["best_kind"]
        figures = throughput, share, lead, pushes, hits
        more = first["yardstick"], users, curve_mean, hit_ratio, problem.is_recorded
        rows.append(Row(*labels, *figures, *more))
    order = list(dict.fromkeys(key[:2] for key in groups))
    return sorted(
        rows,
        key=lambda r: (order.index((r.scenario, r.users)), RDIS.index(r.rdi), -r.throughput.mean),
    )


def _across(results: Sequence[Result], field: str) -> Estimate | None:
    """The mean across seeds. A single seed has only its own interval, across episodes."""
    values: list[Any] = [result.get(field) for result in results]
    if None in values:
        return None
    if len(values) == 1:
        return Estimate(values[0], results[0][f"{field}_ci_low"], results[0][f"{field}_ci_high"])
    return across(values)
