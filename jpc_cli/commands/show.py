"""`jpc show`."""

from pathlib import Path

from jpc_cli.inputs.options import (
    AllowPickle,
    BufferSize,
    CellUsers,
    EnvOption,
    Fading,
    Policies,
    ScenarioOption,
    Stochastic,
    UserRdi,
)

MAX_PANELS = 12


def show(
    policy: Policies = None,
    *,
    scenario: ScenarioOption = None,
    buffer_size: BufferSize = None,
    cell: CellUsers = None,
    fading: Fading = None,
    rdi: UserRdi = None,
    env: EnvOption = None,
    stochastic: Stochastic = False,
    seed: int = 0,
    replay: int | None = None,
    allow_pickle: AllowPickle = False,
    out: Path = Path("episode.png"),
) -> None:
    """Draw one episode as a timeline, for each policy on the same requests.

    The default policy is causal, or index in a cell.

    For example, to draw the paper's policy beside the best one:

    ```
    jpc show --scenario mixed --policy causal optimal --out episode.png
    ```

    Parameters
    ----------
    seed
        Seeds the requests, as in env.reset(seed=...).
    replay
        Draw this recorded episode of the scenario instead, counting from 0.
    out
        A .png, .svg or animated .gif file.
    """
    from jpc_cli.inputs import arguments
    from jpc_cli.inputs.policies import Options, problem_and_players
    from jpc_cli.output import episode, text
    from jpc_env.core.checks import check_limit
    from jpc_env.pictures import drawing

    arguments.check_out(out, scenario, ".png", ".svg", ".gif")
    check_limit("the number of policies", len(policy or ()), MAX_PANELS)
    specs, changes = policy or None, arguments.Changes(buffer_size, cell, fading)
    options = Options(env, rdi, allow_pickle, stochastic)
    with problem_and_players(scenario, changes, specs, options, seed) as (problem, players):
        drawing.check_size(problem)
        panels = episode.record(problem, players, seed, replay)
    episode.write(panels, out)
    for title, timeline in panels.items():
        text.say(f"{title}: {timeline.summary()}")
    text.say(f"Wrote {out}")
