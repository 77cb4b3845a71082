"""The tables of `jpc score --regret`."""

from collections.abc import Sequence

from jpc_baselines import Estimate
from jpc_baselines.scoring.regret import Decision
from jpc_cli import text
from jpc_cli.scorecard import Scorecard
from jpc_env import Scenario

_MOST_SLOT_ROWS = 40


def show_regret(card: Scorecard, name: str) -> None:
    """Print one policy's regret by slot and its costliest decisions."""
    regret = card.model[name].regret
    assert regret is not None
    text.say()
    if not regret.decisions:
        text.say(f"{name} has no regret: every decision was optimal.")
        return
    _show_slots(regret.by_slot, "regret", name)
    text.say()
    text.say(f"Costliest decisions of {name}:")
    headers = ["slot", "cached", "outdated", "did", "better", "cost"]
    rows = (_decision(each, card.scenario) for each in regret.decisions)
    text.say(text.table(headers, rows, left=5))


def show_gaps(gaps: Sequence[Estimate], name: str, episodes: int) -> None:
    """Print one policy's gap to the tight bound by slot."""
    text.say()
    _show_slots(gaps, "gap", name)
    text.say(f"Over {episodes:,} episodes. The gap is to the tight bound, and includes its slack.")


def _show_slots(losses: Sequence[Estimate], kind: str, name: str) -> None:
    slots = sorted(range(len(losses)), key=lambda slot: -losses[slot].mean)
    most = max(losses[slots[0]].mean, 1e-9)
    which = f"its {_MOST_SLOT_ROWS} worst slots" if len(slots) > _MOST_SLOT_ROWS else "slot"
    text.say(f"{kind.capitalize()} of {name} by {which}, in hits an episode:")
    rows = (
        [str(slot), text.number(losses[slot], ".5f"), "#" * round(30 * losses[slot].mean / most)]
        for slot in sorted(slots[:_MOST_SLOT_ROWS])
    )
    table = text.table(["slot", kind, ""], rows, left=0)
    table.columns[-1].justify = "left"
    text.say(table)


def _decision(decision: Decision, scenario: Scenario) -> list[str]:
    labels = scenario.labels

    def listed(items: tuple[int, ...]) -> str:
        shown = ", ".join(labels[item] for item in items[:12])
        return f"{len(items)} items" if len(items) > 12 else shown or "-"

    def move(action: tuple[int, ...]) -> str:
        pairs = zip(("push", "evict"), action, strict=True)
        return ", ".join(f"{verb} {labels[i]}" for verb, i in pairs if i < len(labels)) or "nothing"

    state = [str(decision.slot), listed(decision.cached), listed(decision.outdated)]
    moves = [move(decision.action), move(decision.better)]
    return [*state, *moves, f"{decision.cost:.4f}"]
