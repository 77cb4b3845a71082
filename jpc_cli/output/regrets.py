"""The tables of `jpc score --regret`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from jpc_baselines import Estimate, gap_by_slot
from jpc_baselines.playing.players import Player
from jpc_baselines.scoring.cross_check import PLAIN_MEAN
from jpc_baselines.scoring.regret import Decision, Regret
from jpc_cli.output import text
from jpc_cli.output.scorecard import Scorecard
from jpc_env.families import Problem, as_cell
from jpc_env.scenario.presets import as_scenario

_MOST_SLOT_ROWS = 40
_MOST_GAP_EPISODES = 1_000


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
            scenario = as_scenario(card.scenario)
            gaps = gap_by_slot(players[name], scenario, count, card.seed, bound=bound)
            _show_gaps(gaps, name, count)


def _show_regret(regret: Regret, card: Scorecard, name: str) -> None:
    text.say()
    if not regret.decisions:
        text.say(f"{name} has no regret: every decision was optimal.")
        return
    _show_slots(regret.by_slot, "regret", name)
    text.say()
    text.say(f"Costliest decisions of {name}:")
    headers = ["slot", "cached", "outdated", "did", "better", "regret"]
    rows = (_decision(each, card.scenario) for each in regret.decisions)
    text.show_table(headers, rows, left=5)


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


def _decision(decision: Decision, scenario: Problem) -> list[str]:
    cell = as_cell(scenario)
    labels, none = cell.scenario.labels, cell.num_items
    whose = [f" of user {user}" * (cell.users > 1) for user in range(cell.users)]

    def listed(items: tuple[int, ...]) -> str:
        by_user = [[labels[i % none] for i in items if i // none == u] for u in range(cell.users)]
        shown = " | ".join(", ".join(own) or "-" for own in by_user)
        return f"{len(items)} items" if len(items) > 12 else shown

    def move(action: tuple[int, ...]) -> str:
        parts = zip(["push", *["evict"] * cell.users], action, ["", *whose], strict=True)
        said = (f"{verb} {labels[i]}{user}" for verb, i, user in parts if i < none)
        return ", ".join(said) or "nothing"

    state = [str(decision.slot), listed(decision.cached), listed(decision.outdated)]
    moves = [move(decision.action), move(decision.better)]
    return [*state, *moves, f"{decision.cost:.4f}"]
