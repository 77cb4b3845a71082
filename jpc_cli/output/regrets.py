"""The tables of `jpc score --regret`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from jpc_baselines import Estimate, gap_by_slot
from jpc_baselines.core.estimator import PLAIN_MEAN
from jpc_baselines.families import bounds_of, optimum_of
from jpc_baselines.playing.players import Player
from jpc_baselines.scoring.regret import Decision, Regret
from jpc_baselines.scoring.tight import at_hand
from jpc_cli.output import text
from jpc_cli.output.scorecard import Scorecard
from jpc_env.core.problem import Problem

_MOST_SLOT_ROWS = 40
_MOST_GAP_EPISODES = 1_000


def check(problem: Problem, bound: Path | None) -> None:
    """Refuse, before any work is done, a problem that has nothing to measure regret against."""
    check_optimum = optimum_of(problem).check
    gaps = bounds_of(problem).gaps
    if not (gaps and at_hand(problem, bound)):
        other = "a --bound" if gaps else f"a smaller {problem.family}"
        advice = f"So it is out of reach, and --regret needs the optimum; give {other}."
        check_optimum(problem, advice)


def show(card: Scorecard, players: Mapping[str, Player], bound: Path | None) -> None:
    """Print where each causal policy loses: against the optimum, or else the tight bound."""
    causal = [name for name in players if card.model[name].rdi == "causal"]
    if not causal:
        raise ValueError("--regret needs a causal policy: it measures against the causal best")
    for name in causal:
        score = card.model[name]
        if score.method == PLAIN_MEAN:
            text.say(f"{name} has no regret to show, since it saw more than causal RDI allows.")
        elif score.regret:
            _show_regret(score.regret, card, name)
        else:
            count = min(score.episodes, _MOST_GAP_EPISODES)
            gaps = gap_by_slot(players[name], card.scenario, count, card.seed, bound=bound)
            _show_gaps(gaps, name, count)


def _show_regret(regret: Regret, card: Scorecard, name: str) -> None:
    text.say()
    if not regret.decisions:
        text.say(f"{name} has no regret: every decision was optimal.")
        return
    _show_slots(regret.by_slot, "regret", name)
    text.say()
    text.say(f"Costliest decisions of {name}:")
    rows = [_decision(each, card.scenario) for each in regret.decisions]
    text.show_table(list(rows[0]), (list(row.values()) for row in rows), left=len(rows[0]) - 1)


def _show_gaps(gaps: Sequence[Estimate], name: str, episodes: int) -> None:
    text.say()
    _show_slots(gaps, "gap", name)
    text.say(f"Over {episodes:,} episodes. The gap is to the tight bound, and includes its slack.")


def _show_slots(losses: Sequence[Estimate], kind: str, name: str) -> None:
    slots = sorted(range(len(losses)), key=lambda slot: -losses[slot].mean)
    most = max(losses[slots[0]].mean, 1e-9)
    which = f"its {_MOST_SLOT_ROWS} worst slots" if len(slots) > _MOST_SLOT_ROWS else "slot"
    text.say(f"{kind.capitalize()} of {name} by {which}, in hits an episode:")
    bars = ["#" * round(30 * loss.mean / most) for loss in losses]
    rows = (
        [str(slot), text.number(losses[slot], ".5f"), bars[slot]]
        for slot in sorted(slots[:_MOST_SLOT_ROWS])
    )
    text.show_table(["slot", kind, ""], rows, left=3)


def _decision(decision: Decision, problem: Problem) -> dict[str, str]:
    """A row of the table, by its columns' headings."""
    labels = problem.labels
    no_item = problem.num_items
    users = problem.users
    whose = [f" of user {user}" if users > 1 else "" for user in range(problem.num_evictions)]

    def listed(items: tuple[int, ...]) -> str:
        by_user = [[labels[i % no_item] for i in items if i // no_item == u] for u in range(users)]
        shown = " | ".join(", ".join(own) or "-" for own in by_user)
        return f"{len(items)} items" if len(items) > 12 else shown

    def move(action: tuple[int, ...]) -> str:
        parts = zip(["push", *["evict"] * len(whose)], action, ["", *whose], strict=True)
        said = (f"{verb} {labels[i]}{user}" for verb, i, user in parts if i < no_item)
        return ", ".join(said) or "nothing"

    row = {"slot": str(decision.slot)}
    if decision.channel is not None:
        row["channel"] = str(decision.channel)
    row["cached"] = listed(decision.cached)
    if decision.request is None:
        row["outdated"] = listed(decision.outdated)
    else:
        row["latest request"] = labels[decision.request] if decision.request < no_item else "-"
    row |= {"did": move(decision.action), "better": move(decision.better)}
    return row | {"regret": f"{decision.cost:.4f}"}
