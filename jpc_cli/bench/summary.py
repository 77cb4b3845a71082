"""From the jobs' results to one row for each scenario and policy, with intervals across seeds."""

from collections.abc import Sequence
from dataclasses import dataclass

from jpc_baselines.scoring.intervals import Estimate, mean_of
from jpc_cli.bench.jobs import Result
from jpc_env.types import RDIS

REFERENCES = {"noncausal": "noncausal", "causal": "speculative", "statistical": "statistical"}


@dataclass(frozen=True)
class Row:
    """`lead` is the throughput less that of the rdi's reference policy, paired by seed."""

    scenario: str
    rdi: str
    policy: str
    seeds: int
    best_kind: str
    throughput: Estimate
    share: Estimate | None
    lead: Estimate | None
    pushes: Estimate | None


def summarize(results: Sequence[Result]) -> list[Row]:
    """Rows in the scenarios' order, ranked within each rdi."""
    groups: dict[tuple[str, str], dict[int, Result]] = {}
    for result in results:
        groups.setdefault((result["scenario"]["name"], result["policy"]), {})[result["seed"]] = (
            result
        )
    rows = []
    for (scenario, policy), by_seed in groups.items():
        first = next(iter(by_seed.values()))
        rival = REFERENCES[first["rdi"]]
        reference = {} if rival == policy else groups.get((scenario, rival), {})
        leads = [
            by_seed[seed]["throughput"] - reference[seed]["throughput"]
            for seed in by_seed
            if seed in reference
        ]
        throughput, share, pushes = (
            _across(list(by_seed.values()), field) for field in ("throughput", "share", "pushes")
        )
        assert throughput is not None
        lead = mean_of(leads) if len(leads) > 1 else None
        labels = scenario, first["rdi"], policy, len(by_seed), first["best_kind"]
        rows.append(Row(*labels, throughput, share, lead, pushes))
    order = [scenario for scenario, _ in groups]
    return sorted(
        rows, key=lambda row: (order.index(row.scenario), RDIS.index(row.rdi), -row.throughput.mean)
    )


def _across(results: Sequence[Result], field: str) -> Estimate | None:
    """The mean across seeds. A single seed has only its own interval, across episodes."""
    values = [result[field] for result in results]
    if None in values:
        return None
    if len(values) == 1:
        return Estimate(values[0], results[0][f"{field}_ci_low"], results[0][f"{field}_ci_high"])
    return mean_of(values)
