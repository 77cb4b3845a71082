"""What `jpc replay` prints, and its table as CSV and JSON."""

from pathlib import Path
from typing import Any

from jpc_baselines import Estimate, Score
from jpc_cli.output import text
from jpc_cli.trace.scoring import BELADY, Entrants, Scores
from jpc_cli.trace.source import Source
from jpc_env import __version__
from jpc_env.storage.files import write_json
from jpc_env.trace import presets
from jpc_env.trace.model import Trace

FORMAT = 1


def scored_requests(trace: Trace) -> int:
    """How many requests are past the warm-up."""
    return len(trace.requests) - trace.warmup


def first_requests(trace: Trace) -> int:
    """How many of those are their item's first, which no policy can hit."""
    return trace.num_items - int(trace.requests[: trace.warmup].max(initial=-1)) - 1


def show_source(source: Source) -> None:
    """Print what was read, what is scored, and the ceiling on the hit ratio."""
    trace = source.trace
    text.say(f"{trace.name}: {len(trace.requests):,} requests for {trace.num_items:,} items.")
    for cause, count in source.dropped.items():
        if count:
            text.say(f"Dropped {count:,} {'row' if count == 1 else 'rows'}: {cause}.")
    for note in source.notes:
        text.say(note)
    scored = scored_requests(trace)
    first = first_requests(trace)
    which = f"After a warm-up of {trace.warmup:,}, the other" if trace.warmup else "All"
    text.say(
        f"{which} {scored:,} are scored. First requests, which always miss, are {first:,} of them, "
        f"so no hit ratio can pass {1 - first / scored:.2%}."
    )
    if trace.push_cost is None:
        text.say("There is no pushing, so the reward is the hits. --push-cost turns it on.")
    else:
        text.say(f"The reward is the hits, minus {trace.push_cost:g} for each push.")


def show_table(trace: Trace, scores: Scores, own: Entrants) -> None:
    """Print a section for each size, with the causal policies first and the best on top."""
    everyone = [score for each in scores.values() for score in each.values()]
    is_bound = everyone[0].best_kind == "bound"
    form = text.exact_form([figure for score in everyone for figure in (score.mean, score.best)])

    def row(name: str, score: Score) -> list[str]:
        return [
            f" {name}" if score.rdi == "causal" else f" {name} *",
            text.number(score.hit_ratio, ".2%", exact=True),
            text.number(score, form, exact=True),
            text.number(score.pushes, ",.0f", exact=True),
            text.number(score.used_pushes, ".1%", exact=True),
            text.number(score.share, ".2%", exact=True),
        ]

    sections = []
    for size, each in scores.items():
        best = next(iter(each.values())).best
        percent = 100 * size / trace.num_items
        heading = [f"buffer of {size:,} ({percent:.3g}%)", *[""] * 4, f"of {best:{form}}"]
        sections.append([heading, *(row(name, each[name]) for name in ranked(each))])
    share = "share of bound" if is_bound else "share of optimum"
    text.say()
    text.show_table(["policy", "hit ratio", "reward", "pushes", "used", share], *sections)
    text.say()
    if any(score.rdi != "causal" for score in everyone):
        text.say("* Noncausal: it sees the requests to come.")
    yardstick = "an upper bound on the hindsight optimum" if is_bound else "the hindsight optimum"
    text.say(
        f"Shares are of {yardstick}, the most reward that any actions get. That is noncausal, so "
        "no causal policy is likely to reach it."
    )
    if trace.push_cost is not None:
        text.say("Used is the share of the pushes that were requested before their eviction.")
        if BELADY in next(iter(scores.values())):
            text.say("Belady's rule does not push, so a policy that does may pass it.")
    if own.algorithms:
        text.say(
            f"Trained on the warm-up for each size, with a budget of {own.steps:,} steps and seed "
            f"{own.seed}: {', '.join(own.algorithms)}. Another seed may give other figures."
        )
    if credit := presets.credit(trace):
        text.say(credit)


def ranked(scores: dict[str, Score]) -> list[str]:
    """The causal policies and then the noncausal ones, each by falling reward."""
    return sorted(scores, key=lambda name: (scores[name].rdi != "causal", -scores[name].mean))


def write(source: Source, scores: Scores, own: Entrants, csv: Path, json: Path) -> None:
    """Write the table in both forms. The JSON also says what was read."""
    trace = source.trace
    rules = {"push_cost": trace.push_cost, "warmup": trace.warmup}
    rows = [
        {"buffer_size": size, "policy": name, **_figures(each[name])}
        | {"steps": getattr(each[name], "steps", None)}
        for size, each in scores.items()
        for name in ranked(each)
    ]
    text.write_csv(csv, [{"trace": trace.name, **rules, **row} for row in rows])
    record = {
        "format": FORMAT,
        "jpc_env": __version__,
        "name": trace.name,
        "num_requests": len(trace.requests),
        "num_items": trace.num_items,
        **rules,
        "scored_requests": scored_requests(trace),
        "first_requests": first_requests(trace),
        "dropped": dict(source.dropped),
        "notes": list(source.notes),
        "credit": presets.credit(trace),
        "seed": own.seed,
    }
    write_json(json, record | {"rows": rows}, trace.access)  # the notes may quote keys


def _figures(score: Score) -> dict[str, Any]:
    def mean(estimate: Estimate | None) -> float | None:
        return None if estimate is None else estimate.mean

    return {
        "rdi": score.rdi,
        "hit_ratio": mean(score.hit_ratio),
        "hits": round(score.hits.mean),
        "reward": score.mean,
        "pushes": round(score.pushes.mean),
        "used_pushes": mean(score.used_pushes),
        "share": mean(score.share),
        "best": score.best,
        "best_kind": score.best_kind,
    }
