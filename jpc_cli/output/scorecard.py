"""The table that `jpc train` and `jpc score` print, and its file."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jpc_baselines import Estimate, Score, compare
from jpc_baselines.families import family_of, practical
from jpc_baselines.playing.compatibility import leak_of
from jpc_baselines.playing.players import as_player
from jpc_baselines.scoring.scores import count_episodes
from jpc_cli.output import bars, precompile, text
from jpc_env import __version__, families
from jpc_env.core.problem import Problem
from jpc_env.core.types import RDIS
from jpc_env.storage.files import write_json

FORMAT = 1
IN_HINDSIGHT = (
    "A noncausal policy sees the requests to come. Shares are of the most that any actions get, or "
    "of a bound on it. That is noncausal too, so no causal policy is likely to reach it."
)
_LOOSE = "linear program", "noncausal bound"


class Column(NamedTuple):
    """How a table shows a figure, and the sentence that explains it, if it needs one."""

    header: str
    form: str
    about: str = ""


COUNTED = {
    "byte_hit_ratio": Column("byte hit ratio", ".2%"),
    "late": Column("late", ",.0f", "A late push was requested before it arrived."),
    "fetches": Column(
        "fetches", ",.0f", "Fetches are the load on the origin: the misses and the pushes."
    ),
}
"""The fields of a `Score` that only some problems have, as their `counted` says."""


def counted_in(problems: Iterable[Problem]) -> dict[str, Column]:
    """The columns that apply to any of these."""
    fields = {field for problem in problems for field in problem.counted}
    return {field: column for field, column in COUNTED.items() if field in fields}


def about_counted(problems: Iterable[Problem]) -> list[str]:
    """The sentences that explain those columns."""
    return [column.about for column in counted_in(problems).values() if column.about]


def about_the_bracket(width: float) -> str:
    """How far a bound may be above the hindsight optimum. `width` is a share of the bound."""
    return (
        "The optimum lies between the reward of the baseline noncausal and the bound. That bracket "
        f"is at most {width:.2%} of the bound wide."
    )


@dataclass(frozen=True)
class Scorecard:
    """Scores on the model's requests, and on the scenario's replays if it has any."""

    scenario: Problem
    seed: int
    focus: str | None  # the policy that the difference column is about
    model: dict[str, Score]
    replays: dict[str, Score] | None
    left_out: list[str]
    not_held_out: list[str]  # the policies that trained on the replays, which then are not played


def make(
    scenario: Problem,
    policies: Mapping[str, Any],
    episodes: int,
    seed: int,
    baselines: bool = True,
    bound: Path | None = None,
) -> Scorecard:
    """Score the policies, and the baselines beside them."""
    family = family_of(scenario)
    applicable = family.applicable(scenario) if family.applicable else family.baselines
    added = practical(scenario) if baselines else []
    everyone = {**policies, **{name: name for name in added if name not in policies}}
    replayed = scenario.replays is not None and len(scenario.replays) > 1
    not_held_out = [
        name
        for name, each in policies.items()
        if replayed and leak_of(as_player(each).policy, scenario, replays=True)
    ]
    replayed = replayed and not not_held_out
    with bars.bar("Scoring", transient=True) as bar, precompile.helped(scenario, baselines):
        progress = partial(bar, total=count_episodes(scenario, episodes))
        model = compare(everyone, scenario, episodes, seed, bound=bound, progress=progress)
    return Scorecard(
        scenario,
        seed,
        next(iter(policies), None),
        model,
        compare(everyone, scenario, seed=seed, replays=True) if replayed else None,
        [name for name in applicable if baselines and name not in everyone],
        not_held_out,
    )


def describe(problem: Problem) -> str:
    """A problem's name and size."""
    return f"{problem.name or problem.family}: {problem.describe()}"


def show(card: Scorecard) -> None:
    """Print the scores, ranked within each rdi and never across."""
    episodes = next(iter(card.model.values())).episodes
    if card.scenario.is_recorded:
        text.say(f"{describe(card.scenario)}. It is played once, so figures are exact.")
        _show_table(card.model, card)
        text.say(" ".join([IN_HINDSIGHT, *about_counted([card.scenario])]))
        lower = card.model.get("noncausal")
        if lower and lower.share and lower.best_kind == "bound":
            text.say(about_the_bracket(1 - lower.share.mean))
        show_credit(card.scenario)
        return
    text.say(f"{describe(card.scenario)}. {episodes:,} episodes, seed {card.seed}, 95% intervals.")
    _show_table(card.model, card)
    text.say(
        "RDI is request delay information: a causal policy sees each request after its slot, a "
        "statistical one none, and a noncausal one all in advance. A share is of the best reward "
        "with that RDI, or of an upper bound on it."
    )
    if (users := card.scenario.users) > 1:
        text.say(f"Figures are sums over the {users} users.")
    if card.replays:
        text.say()
        episodes = next(iter(card.replays.values())).episodes
        text.say(f"Replayed: {episodes:,} recorded episodes, with their plain mean rewards.")
        _show_table(card.replays, card)
        if note := families.family_of(card.scenario).replays_note:
            text.say(note)
    if card.not_held_out:
        text.say(f"The replays are not scored, since {card.not_held_out[0]} trained on them.")
    is_loose = any(
        each.rdi == "causal" and each.yardstick in _LOOSE for each in card.model.values()
    )
    if is_loose and family_of(card.scenario).bounds:
        text.say(
            "That bound is loose, so the shares understate. jpc bound computes a tight one, which "
            "--bound then takes."
        )
    if any(each.yardstick == "loose bound" for each in card.model.values()):
        text.say("The search for that bound has not converged, so the shares understate.")
    if card.left_out:
        text.say(f"Left out, as too slow at this size: {', '.join(card.left_out)}.")


def show_credit(problem: Problem) -> None:
    """Print whose data the problem is, if its licence asks for that."""
    if credit := families.family_of(problem).credit(problem):
        text.say(credit)


def write(card: Scorecard, path: Path) -> None:
    """Write all of the scores as JSON, or the table as CSV."""
    parts = {"model": card.model, "replays": card.replays or {}}
    if path.suffix.lower() == ".csv":
        rows = [
            {"scenario": card.scenario.name, "requests": part, "policy": name, **score_row(score)}
            for part, scores in parts.items()
            for name, score in scores.items()
        ]
        text.write_csv(path, rows)
        return
    header = {"format": FORMAT, "jpc_env": __version__, "seed": card.seed}
    scores = {part: {name: asdict(each[name]) for name in each} for part, each in parts.items()}
    write_json(path, {**header, "scenario": scenario_record(card.scenario), **scores})


def scenario_record(scenario: Problem) -> dict[str, Any]:
    """What a result says about its scenario."""
    return {"name": scenario.name, **scenario.sizes(), "fingerprint": scenario.fingerprint}


def score_row(score: Score) -> dict[str, Any]:
    """A score's main numbers, flat."""
    row = {
        "rdi": score.rdi,
        "episodes": score.episodes,
        **text.columns("throughput", score),
        **text.columns("share", score.share),
        "best": score.best,
        "best_kind": score.best_kind,
        **text.columns("pushes", score.pushes),
        **text.columns("hits", score.hits),
        "yardstick": score.yardstick,
    }
    for field in "hit_ratio", *COUNTED:
        if figure := getattr(score, field):
            row |= text.columns(field, figure)
    return row


def _show_table(scores: dict[str, Score], card: Scorecard) -> None:
    focus = card.focus
    costly = card.scenario.payoffs.any()
    number = partial(text.number, exact=card.scenario.is_recorded)
    total = ".4f"
    hits = ".2f"
    pushes = ".1f"
    ratio = ".1%"
    other_rdi = ".3f"
    if card.scenario.is_recorded:  # these are counts, and no means
        total = other_rdi = text.exact_form(x for s in scores.values() for x in (s.mean, s.best))
        hits = ",.0f"
        pushes = ",.0f"
        ratio = ".2%"
    has_ratios = any(score.hit_ratio for score in scores.values())
    counted = counted_in([card.scenario])

    def row(name: str) -> list[str]:
        score = scores[name]
        cells = [f" {name}", number(score, total), number(score.share, ".2%")]
        if costly:
            cells.append(number(score.hits, hits))
        if has_ratios:
            cells.append(number(score.hit_ratio, ratio))
        cells.append(number(score.pushes, pushes))
        cells += [number(getattr(score, field), column.form) for field, column in counted.items()]
        return [*cells, minus(name)] if focus else cells

    def minus(name: str) -> str:
        mine = scores[focus or name]
        gap: Estimate | None = mine.rdi_gaps.get(name)
        if gap:
            return f"({number(gap, '+' + other_rdi)})"
        return number(mine.differences.get(name), "+" + total)

    sections = []
    for rdi in RDIS:
        names = sorted((n for n in scores if scores[n].rdi == rdi), key=lambda n: -scores[n].mean)
        if names:
            first = scores[names[0]]
            heading = [f"{rdi} RDI", "", f"{first.yardstick} {first.best:{total}}"]
            sections.append([heading, *map(row, names)])
    headers = ["policy", "reward", "share of", "hits"] if costly else ["policy", "hits", "share of"]
    headers += ["hit ratio"] if has_ratios else []
    headers += ["pushes", *(column.header for column in counted.values())]
    headers += [f"{focus} minus this"] if focus else []
    text.show_table(headers, *sections)
    if focus:
        other = " Brackets mark a policy with another RDI." if scores[focus].rdi_gaps else ""
        text.say(
            f"The last column is {focus} minus that row's policy, on the same requests.{other}"
        )
