"""From the jobs' results to one row for each scenario and policy, with intervals across seeds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jpc_baselines.core.estimator import EXACT, PLAIN_MEAN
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
    byte_hit_ratio: Estimate | None
    late: Estimate | None
    fetches: Estimate | None


def with_changes_named(result: Result) -> Result:
    """A stored job's result, in which a preset of another size says so in its name."""
    scenario = result["scenario"]
    preset = scenario["name"].partition(" ")[0]
    if preset in all_presets():
        usual = as_problem(preset).sizes()
        words = {"buffer_size": "buffer of {}", "num_slots": "{} slots"}
        changed = (
            words[size].format(scenario[size]) for size in words if usual[size] != scenario[size]
        )
        result = result | {"scenario": scenario | {"name": ", ".join([scenario["name"], *changed])}}
    return result


def on_one_yardstick(result: Result, bounds: Mapping[str, tuple[float, str]]) -> Result:
    """A job's result, with its share taken of the bound for its scenario's fingerprint, if any.

    Jobs may be older than the bound, or have had none. Their rewards hold all the same.
    """
    named = {"yardstick": result["best_kind"]} | result
    bound = bounds.get(result["scenario"]["fingerprint"])
    is_recorded = result.get("method") == EXACT  # and so has one yardstick, whatever the RDI
    if not (bound and (is_recorded or (result["rdi"], result["best_kind"]) == ("causal", "bound"))):
        return named
    best, name = bound
    shares: dict[str, Any] = {
        f"share{end}": result[f"throughput{end}"] / best if best > 0 else None
        for end in ("", "_ci_low", "_ci_high")
    }
    if result.get("curve") and best > 0 and not is_recorded:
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
        rows.append(_row(list(by_seed.values()), reference, problem))
    order = list(dict.fromkeys(key[:2] for key in groups))
    return sorted(
        rows,
        key=lambda r: (order.index((r.scenario, r.users)), RDIS.index(r.rdi), -r.throughput.mean),
    )


def _row(runs: Sequence[Result], reference: Mapping[int, Result], problem: Problem) -> Row:
    """One policy's row on one task. `reference` has its rival's results by seed."""
    first = runs[0]
    limits = possible(runs, problem)
    figures = {field: _across(runs, field, *limits[field]) for field in limits}
    throughput = figures.pop("throughput")
    assert throughput is not None
    leads = [
        run["throughput"] - reference[run["seed"]]["throughput"]
        for run in runs
        if run["seed"] in reference
    ]
    least, most = limits["throughput"]
    return Row(
        scenario=first["scenario"]["name"],
        rdi=first["rdi"],
        policy=first["policy"],
        seeds=len(runs),
        best_kind=first["best_kind"],
        throughput=throughput,
        lead=across(leads).within(least - most, most - least) if len(leads) > 1 else None,
        yardstick=first["yardstick"],
        users=first.get("users"),
        is_recorded=problem.is_recorded,
        **figures,
    )


def possible(runs: Sequence[Result], problem: Problem) -> dict[str, tuple[float, float]]:
    """The least and the most that the true mean of each figure of a policy's runs can be."""
    first = runs[0]
    best = first["best"]
    is_sound = all(run.get("method") != PLAIN_MEAN for run in runs)
    is_best_known = all(math.isclose(run["best"], best) for run in runs)  # and no estimate
    least = 0 - problem.num_slots * float(problem.costs.max())  # every push is wasted
    if problem.has_costs and "byte_hit_ratio" in problem.counted:  # a cost may be for each byte
        least = -math.inf
    most = best if is_sound and is_best_known else math.inf
    shares = least / best if best > 0 else -math.inf, 1 if is_sound else math.inf
    most_hits = math.inf if problem.payoffs.any() else most
    if problem.is_recorded and first.get("hit_ratio"):
        most_hits = min(most_hits, first["hits"] / first["hit_ratio"])
    return {
        "throughput": (least, most),
        "share": shares,
        "pushes": (0, problem.num_slots),
        "hits": (0, most_hits),
        "curve_mean": (-math.inf if problem.has_costs else 0, shares[1]),
        "hit_ratio": (0, 1),
        "byte_hit_ratio": (0, 1),
        "late": (0, problem.num_slots),
        "fetches": (0, math.inf),
    }


def _across(results: Sequence[Result], field: str, least: float, most: float) -> Estimate | None:
    """The mean across seeds. A single seed has only its own interval, across episodes."""
    values: list[Any] = [result.get(field) for result in results]
    if None in values:
        return None
    if len(values) > 1:
        return across(values).within(least, most)
    ends = results[0][f"{field}_ci_low"], results[0][f"{field}_ci_high"]
    return Estimate(values[0], *ends).within(least, most)
