"""`jpc bound`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from jpc_cli.inputs.options import SCENARIO_HELP, UNCHANGED, Changes


def bound(
    *,
    scenario: Annotated[str, Parameter(help=SCENARIO_HELP)],
    changes: Changes = UNCHANGED,
    episodes: int | None = None,
    seed: int = 0,
    out: Path | None = None,
) -> None:
    """Compute a tight upper bound on the reward, for scenarios too large for the exact optimum.

    It is an information relaxation bound: a planner sees the future, and pays a penalty whose mean
    is zero for any policy that does not. A chain's bound comes from its linear program, and takes
    no episodes. A trace needs no bound. For example:

    ```
    jpc bound --scenario wide --buffer-size 3 --out wide-3.npz
    ```

    Parameters
    ----------
    episodes
        How many episodes train the penalties. The default depends on the size, and takes up to a
        few minutes. Fewer, such as 1000, are quicker and give a looser bound that still holds.
    seed
        Seeds those episodes, and the others on which the bound is measured.
    out
        The .npz file to write. The default is the scenario's name with -bound.npz.
    """
    import jpc_baselines
    from jpc_baselines.families import has_optimum
    from jpc_cli.inputs import arguments
    from jpc_cli.output import destinations, kinds, scorecard, text

    problem = arguments.load_scenario(scenario, changes)
    if problem.is_recorded:
        raise ValueError(
            f"a {problem.family} has no causal bound, since it has no model of the demand; jpc "
            "score and jpc replay give its hindsight optimum"
        )
    if out is None:
        out = Path(re.sub(r"[^\w-]+", "-", f"{problem.name}"[:40] + "-bound") + ".npz")
        if out.exists():
            raise FileExistsError(f"{out} exists; to replace it or write elsewhere, give --out")
    destinations.check_file(out, {".npz": kinds.BOUND}, scenario)
    result = jpc_baselines.tight_bound(problem, seed, episodes=episodes)
    result.save(out)
    work = f" {result.episodes:,} episodes, seed {seed}." if result.episodes else ""
    text.say(f"{scorecard.describe(problem)}.{work}")
    value, name = result.lowest()
    if not result.episodes:
        rows = [[name, f"{value:.4f}"]]
    else:
        rows = [["linear program", f"{result.linear_program:.4f}"]]
        if name == "tight bound":
            rows.append([name, text.number(result)])
    text.show_table(["no causal policy beats", "reward"], rows)
    if name == "loose bound":
        text.say(
            "The search for this bound has not converged. The linear program's value lies between "
            f"{result.ci_low:.4f} and the bound."
        )
    elif name == "linear program":
        text.say("The trained bound is not below the linear program. More --episodes may lower it.")
    if has_optimum(problem):
        text.say(f"Wrote {out}. Scores do not need it: the optimum of this problem is in reach.")
    elif not result.episodes:
        text.say(f"Wrote {out}. Scores do not need it: they compute this bound themselves.")
    else:
        text.say(f"Wrote {out}. Give it to jpc score or jpc bench: --bound {shlex.quote(str(out))}")
