"""`jpc train`."""

import re
import shlex
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

import jpc_agents
from jpc_agents import Settings, families
from jpc_agents.settings import ALGOS, GENERATED, settings_for
from jpc_cli.inputs.options import SCENARIO_HELP, UNCHANGED, Changes, Flag

if TYPE_CHECKING:
    from jpc_env.core.problem import Problem

DEFAULT_SCENARIO = "mixed"
RUNS = Path("runs")
SCORES_FILE = "scores.json"
CURVE_FILE = "curve.png"


def _algo_help() -> str:
    """The table of training, with a line for the families whose rows have the same help."""
    sharing: dict[tuple[str, str], list[str]] = {}
    for (family, algo), row in families.rows().items():
        sharing.setdefault((algo, row.help), []).append(family)
    lines = [f"- {algo} ({', '.join(names)}): {text}" for (algo, text), names in sharing.items()]
    defaults = ", ".join(
        f"{families.resolve(home).default} for a {family}"
        for family, home in families.FAMILIES.items()
    )
    stock = "Stock means Stable-Baselines3 on the plain observation and the real reward."
    return "\n".join([stock, "", *lines, "", f"The default is {defaults}."])


@dataclass(frozen=True)
class SettingsFlags(Settings):
    __doc__ = Settings.__doc__
    # None, since the default depends on the family.
    algo: Annotated[Literal[ALGOS] | None, Parameter(help=_algo_help())] = None  # type: ignore[valid-type, assignment]

    def __post_init__(self) -> None:
        Settings(**self.given())

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        return {key: own for key, own in asdict(self).items() if own != getattr(type(self), key)}


def train(
    out: Path | None = None,
    *,
    scenario: Annotated[
        str | None,
        Parameter(
            help=f"{SCENARIO_HELP} The default is mixed. 'generated' remakes the general agent."
        ),
    ] = None,
    changes: Changes = UNCHANGED,
    settings: Annotated[SettingsFlags | None, Parameter(name="*")] = None,
    episodes: int = 10_000,
    tensorboard: Flag = False,
    resume: Flag = False,
) -> None:
    """Train an agent, save it, and score it beside the baselines.

    For example, to train on the preset tariff and keep the run in runs/first:

    ```
    jpc train --scenario tariff --out runs/first
    ```

    Parameters
    ----------
    out
        The run's folder, new or empty. The default is a new one under runs/.
    episodes
        Episodes for the final table. A trace is played once.
    tensorboard
        Log to the folder tensorboard/ in the run's.
    resume
        Go on from the last checkpoint of the run in OUT, or of the latest unfinished one in runs/.
    """
    from jpc_agents.saved.runs import AGENT_FILE, RUN_FILE, Run
    from jpc_cli.inputs import arguments
    from jpc_cli.output import bars, destinations, figures, kinds, scorecard, text
    from jpc_env.core.checks import check_count, noting

    def load(source: str) -> "Problem | None":
        if source == GENERATED and (flag := changes.given()):
            raise ValueError(
                f"generated scenarios have their own buffers and one user; leave out {flag}"
            )
        return None if source == GENERATED else arguments.load_scenario(source, changes)

    check_count("episodes", episodes, 2)
    given = settings.given() if settings else {}
    if resume:
        out = out or _latest_unfinished(RUN_FILE)
        run = Run.read(out)
        asked = (
            load(scenario)
            if scenario
            else run.scenario and arguments.changed(run.scenario, changes)
        )
        same = (asked and asked.fingerprint) == (run.scenario and run.scenario.fingerprint)
        same &= bool(asked or not changes.given())
        _check_resumable(out, same, given, run.settings)
    else:
        _refuse_a_scenario_as_the_folder(out, scenario)
        problem = load(scenario or DEFAULT_SCENARIO)
        run = Run(problem, settings_for(problem, **given), tensorboard)
        destinations.check_folder(out or RUNS)
        _ = jpc_agents.Agent  # says now, before any folder is made, if the extra is missing
        from jpc_agents.training.loop import check, start

        check(run)  # and if the run cannot be done
        out = out or _new_folder((run.scenario.name or "run") if run.scenario else GENERATED)
        start(run, out)
    results = destinations.FileSet(out, {SCORES_FILE: kinds.SCORES, CURVE_FILE: kinds.CHART})
    results.check()
    go_on = jpc_agents.resume  # looked up before the bar starts, for the same reason
    text.say(f"{run.settings.algo} under {run.settings.rdi} RDI, in {out}")
    with noting(
        f"to go on, run: jpc train --resume --out {shlex.quote(str(out))}", KeyboardInterrupt
    ):
        with bars.bar("Training") as progress:
            agent = go_on(out, progress=progress)
        if run.scenario is None:
            figures.save(figures.general_curve(agent.curve), out / CURVE_FILE)
            text.say(f"Saved {AGENT_FILE} and {CURVE_FILE} in {out}. To score it, run:")
            text.say(f"jpc bench --track new --policy {shlex.quote(str(out))}")
            return
        card = scorecard.make(run.scenario, {"agent": agent}, episodes, seed=0)
        with results.replacing() as folder:
            if agent.curve:
                draw = figures.lead_curve if run.scenario.is_recorded else figures.learning_curve
                figures.save(draw(agent.curve, card), folder / CURVE_FILE)
            scorecard.write(card, folder / SCORES_FILE)
    scorecard.show(card)
    rest = f", {SCORES_FILE} and {CURVE_FILE}" if agent.curve else f" and {SCORES_FILE}"
    text.say(f"Saved {AGENT_FILE}{rest} in {out}")


def _refuse_a_scenario_as_the_folder(out: Path | None, scenario: str | None) -> None:
    """`jpc train tariff` would train on the default scenario, in a folder named tariff."""
    from jpc_env.families import all_presets

    if scenario is None and str(out) in {*all_presets(), GENERATED} - {DEFAULT_SCENARIO}:
        raise ValueError(
            f"{out} would be the run's folder, and the agent would train on {DEFAULT_SCENARIO}; "
            f"give --scenario {out}, or --scenario {DEFAULT_SCENARIO} if that is what you mean"
        )


def _new_folder(name: str) -> Path:
    """Make the first of runs/name-1, runs/name-2, ... that is free, even against a rival run."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:40] or "run"
    for number in count(1):
        try:
            (RUNS / f"{stem}-{number}").mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return RUNS / f"{stem}-{number}"


def _finished(folder: Path) -> bool:
    from jpc_agents.saved.runs import SCENARIO_FILE

    return (folder / (SCORES_FILE if (folder / SCENARIO_FILE).exists() else CURVE_FILE)).exists()


def _latest_unfinished(run_file: str) -> Path:
    folders = [path.parent for path in RUNS.glob(f"*/{run_file}")]
    unfinished = [folder for folder in folders if not _finished(folder)]
    if not unfinished:
        raise ValueError(f"there is no unfinished run in {RUNS}/; name a run's folder with --out")
    return max(unfinished, key=lambda folder: folder.stat().st_mtime)


def _check_resumable(out: Path, same_scenario: bool, asked: dict[str, Any], own: Settings) -> None:
    if _finished(out):
        raise ValueError(f"the run in {out} is finished; see it with: jpc score --policy {out}")
    if not same_scenario:
        raise ValueError(f"the run in {out} is on another scenario; --resume needs no --scenario")
    for field, value in asked.items():
        if value != getattr(own, field):
            raise ValueError(
                f"the run in {out} has {field}={getattr(own, field)}, and cannot go on with {value}"
            )
