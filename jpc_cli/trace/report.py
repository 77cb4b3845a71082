"""What `jpc replay` prints: what it read, the tables, and which policy does best."""

from collections.abc import Callable, Sequence

from jpc_cli.output import scorecard, text
from jpc_cli.trace.entrants import Entrants
from jpc_cli.trace.scoring import BELADY, OPTIMUM, Outcome, by_size, leader
from jpc_cli.trace.settings import Setting, Size, bare_unit, has_timed_delay
from jpc_cli.trace.source import Source
from jpc_env.trace import presets
from jpc_env.trace.model import Trace

_LARGE = 10_000  # a reward from which decimals say nothing
_HEADERS = {"hit_ratio": "hit ratio", "used_pushes": "used", "byte_hit_ratio": "byte hit ratio"}
_FORMS = {"hit_ratio": ".2%", "byte_hit_ratio": ".2%", "used_pushes": ".1%"}

IsShown = Callable[[str], bool]
"""Whether a policy has a row."""


def scored_requests(trace: Trace) -> int:
    """How many requests are past the warm-up."""
    return len(trace.requests) - trace.warmup


def scored_worth(trace: Trace) -> int:
    """The reward of hitting them all: their number, or with the objective bytes their bytes."""
    if trace.objective == "hits" or trace.item_sizes is None:
        return scored_requests(trace)
    return int(trace.item_sizes[trace.requests[trace.warmup :]].sum())


def worth_unit(trace: Trace) -> str:
    """What `scored_worth` counts."""
    return "bytes" if trace.objective == "bytes" else "requests"


def first_requests(trace: Trace) -> int:
    """How many scored requests are their item's first, which no policy can hit."""
    return trace.num_items - int(trace.requests[: trace.warmup].max(initial=-1)) - 1


def show_source(source: Source, settings: Sequence[Setting]) -> None:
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
    text.say(_about_the_reward(trace, settings))


def _about_the_reward(trace: Trace, settings: Sequence[Setting]) -> str:
    pushing = [each for each in settings if each.cost is not None]
    by_bytes = trace.objective == "bytes"
    hits = "the bytes of the hits" if by_bytes else "the hits"
    if not pushing:
        return f"There is no pushing, so the reward is {hits}. --push-cost turns it on."
    costs = " or ".join(dict.fromkeys(f"{each.cost:g}" for each in pushing))
    said = f"The reward is {hits}, minus {costs} for each {'byte pushed' if by_bytes else 'push'}."
    delays = list(dict.fromkeys(each.delay for each in pushing))
    delayed = f"{said} A push has a delay of {' or '.join(map(str, delays))}"
    unit = bare_unit(settings)
    if has_timed_delay(settings):
        return f"{delayed}. A number with no unit counts {unit}." if unit else f"{delayed}."
    return f"{delayed}, counted in {unit}." if unit else said


def show_tables(trace: Trace, outcomes: Sequence[Outcome], is_shown: IsShown) -> None:
    """Print each size's first setting. If there are others, print their pushing policies apart."""
    groups = by_size(outcomes)
    everyone = [row for outcome in outcomes for row in outcome.rows.values()]
    bests = [outcome.best for outcome in outcomes]
    rewards = [*bests, *(row.reward for row in everyone)]
    forms = _FORMS | {"reward": ",.0f" if max(bests) >= _LARGE else text.exact_form(rewards)}
    is_bound = any(outcome.best_kind == "bound" for outcome in outcomes)
    share = "share of bound" if is_bound else "share of optimum"

    def cells(outcome: Outcome, name: str, fields: Sequence[str]) -> list[str]:
        row = outcome.rows[name]
        figures = (_number(getattr(row, field), forms.get(field, ",")) for field in fields)
        label = f" {name}" if row.rdi == "causal" else f" {name} *"
        return [label, *figures, _number(outcome.share(name), ".2%")]

    def show(left: list[str], fields: Sequence[str], sections: list[list[list[str]]]) -> None:
        headers = [*left, *(_HEADERS.get(field, field) for field in fields), share]
        text.say()
        text.show_table(headers, *sections, left=len(left))

    fields = _fields(trace, outcomes[0].setting)
    sections = []
    for size, (first, *_) in groups.items():
        blanks = [""] * len(fields)
        heading = [_heading(trace, size), *blanks, f"of {first.best:{forms['reward']}}"]
        if rows := [cells(first, name, fields) for name in filter(is_shown, first.ranked())]:
            sections.append([heading, *rows])
    if sections:
        show(["policy" if len(groups) == len(outcomes) else "with no pushes"], fields, sections)

    fields = _fields(trace, outcomes[-1].setting)
    sections = []
    for size, (_, *others) in groups.items():
        by_cost: dict[float | None, list[list[str]]] = {}
        for outcome in others:
            cost = outcome.setting.cost
            where = [f"{cost:g}", str(outcome.setting.delay)]
            for name in filter(is_shown, outcome.ranked()):
                if name not in outcome.shared:
                    label, *figures = cells(outcome, name, fields)
                    by_cost.setdefault(cost, []).append([label, *where, *figures])
                    where = ["", ""]
        sections += [[[_heading(trace, size)], *rows] for rows in by_cost.values()]
    if sections:
        show(["with pushes", "cost", "delay"], fields, sections)


def _fields(trace: Trace, setting: Setting) -> list[str]:
    """The figures that say something in this setting. `trace` has pushing if any setting has."""
    counted = trace.counted
    ratios = ["hit_ratio", *(field for field in counted if field in _FORMS)]
    counts = [field for field in counted if field not in _FORMS]
    if setting.cost is None:  # with the fetches that those of the pushing policies compare with
        return [*ratios, "reward", *(field for field in counts if field == "fetches")]
    return [*ratios, "reward", "pushes", "used_pushes", *counts]


def _heading(trace: Trace, size: Size) -> str:
    total = trace.num_items if trace.item_sizes is None else int(trace.item_sizes.sum())
    percent = 100 * size.amount / total
    return f"buffer of {size.label} ({percent:{'.3g' if percent < 100 else ',.0f'}}%)"


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else f"{value:{form}}"


def show_notes(trace: Trace, outcomes: Sequence[Outcome], own: Entrants, is_shown: IsShown) -> None:
    """Print what the tables' marks and columns mean."""
    rows = [row for each in outcomes for name, row in each.rows.items() if is_shown(name)]
    text.say()
    if any(row.rdi != "causal" for row in rows):
        text.say("* Noncausal: it sees the requests to come.")
    is_bound = any(outcome.best_kind == "bound" for outcome in outcomes)
    yardstick = "an upper bound on the hindsight optimum" if is_bound else "the hindsight optimum"
    text.say(
        f"Shares are of {yardstick}, the most reward that any actions get in that setting. That is "
        "noncausal, so no causal policy is likely to reach it."
    )
    if is_bound:
        shares = [share for each in outcomes if (share := each.share(OPTIMUM)) is not None]
        width = 1 - min([1, *shares])
        text.say(scorecard.about_the_bracket(width))
    if trace.push_cost is not None:
        used = "Used is the share of the pushes that led to a hit."
        text.say(" ".join([used, *scorecard.about_counted([trace])]))
        if is_shown(BELADY):
            text.say("Belady's rule does not push, so a policy that does may pass it.")
    if own.algorithms:
        text.say(
            f"Trained on the warm-up for each setting, with a budget of {own.steps:,} steps and "
            f"seed {own.seed}: {', '.join(own.algorithms)}. Another seed may give other figures."
        )
    if credit := presets.credit(trace):
        text.say(credit)


def show_leaders(trace: Trace, outcomes: Sequence[Outcome]) -> None:
    """Print each size's best causal policy with no pushes, and what the best with pushes gains."""
    worth = scored_worth(trace)
    delays = dict.fromkeys(each.setting.delay for each in outcomes if each.setting.cost is not None)
    rows = []
    for size, group in by_size(outcomes).items():
        rival = leader(group, pushing=False)
        assert rival, "the baselines have played"
        start = [size.label, rival.name, f"{rival.reward / worth:.2%}"]
        costs = dict.fromkeys(each.setting.cost for each in group if each.setting.cost is not None)
        for cost in costs:
            leaders = [leader([each], pushing=True) for each in group if each.setting.cost == cost]
            names = ", ".join(dict.fromkeys(each.name for each in leaders if each))
            gains = [each and 100 * (each.reward - rival.reward) / worth for each in leaders]
            rows.append([*start, f"{cost:g}", names, *(_number(gain, "+.2f") for gain in gains)])
            start = ["", "", ""]
        if not costs:
            rows.append(start)
    headers = ["buffer", "best with no pushes", "reward"]
    said = (
        f"The best causal policies, with the reward in percent of the scored {worth_unit(trace)}."
    )
    if delays:
        gains_at = [f"at delay {delay}" for delay in delays] if len(delays) > 1 else ["gain"]
        headers += ["cost", "best with pushes", *gains_at]
        said += " Pushing pays where the gain over the best with no pushes, in points, is above 0."
    text.say()
    text.say(said)
    text.show_table(headers, rows, left=5 if delays else 2)
