"""`jpc show`."""

from pathlib import Path

from jpc_cli.inputs.options import UNCHANGED, USUAL, Changes, Options, Policies, ScenarioOption

MAX_PANELS = 12


def show(
    policy: Policies = None,
    *,
    scenario: ScenarioOption = None,
    changes: Changes = UNCHANGED,
    options: Options = USUAL,
    seed: int = 0,
    replay: int | None = None,
    out: Path = Path("episode.png"),
) -> None:
    """Draw one episode as a timeline, for each policy on the same requests.

    The default policy is causal, or index in a cell or a chain, or lru on a trace. Of a trace, it
    draws the last 48 slots, and --slots cuts the trace short to show earlier ones. Of a trace, or
    of more than 30 items, it shows only the items that are requested or pushed.

    A push did not land if the buffer was full, or if its item was already cached or outdated, or
    was yet to appear in a trace. It was never used if it landed, and had no hit before its item was
    evicted or the episode ended. Where only part of a trace is drawn, the pushes that still await a
    hit at the end are counted apart, as still cached. A trace's picture also has its items' sizes,
    a line between groups, and a square round each miss whose push was late.

    For example, to draw the paper's policy beside the best one:

    ```
    jpc show --scenario mixed --policy causal optimal --out episode.png
    ```

    Parameters
    ----------
    seed
        Seeds the requests, as in env.reset(seed=...). A trace's are always the same.
    replay
        Draw this recorded episode of the scenario instead, counting from 0.
    out
        A .png, .svg or animated .gif file.
    """
    from jpc_cli.inputs.policies import problem_and_players
    from jpc_cli.output import destinations, episode, kinds, scorecard, text
    from jpc_env.core.checks import check_limit

    destinations.check_file(out, dict.fromkeys([".png", ".svg", ".gif"], kinds.EPISODE), scenario)
    check_limit("the number of policies", len(policy or ()), MAX_PANELS)
    specs = policy or None
    with problem_and_players(scenario, changes, specs, options, seed) as (problem, players):
        panels = episode.record(problem, players, seed, replay)
    episode.write(panels, out, problem.access)
    for title, timeline in panels.items():
        text.say(f"{title}: {timeline.summary()}")
    scorecard.show_credit(problem)
    text.say(f"Wrote {out}")
