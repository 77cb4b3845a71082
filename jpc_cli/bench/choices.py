"""From the flags of `jpc bench` to its scenarios, its protocol and its yardsticks."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from jpc_agents.settings import ALGOS
from jpc_baselines import TightBound
from jpc_baselines.scoring.tight import at_hand
from jpc_cli.bench import tracks
from jpc_cli.bench.jobs import Protocol
from jpc_cli.bench.planning import Entrants
from jpc_cli.inputs import arguments, policies
from jpc_cli.inputs.options import Changes
from jpc_env import PRESETS
from jpc_env.core.problem import Problem


class Flags(NamedTuple):
    """Those that a track's protocol leaves no room for."""

    scenario: list[str] | None
    changes: Changes
    seeds: int | None
    episodes: int | None
    steps: int | None
    users: list[int] | None
    budget: int | None
    bound: list[Path] | None


@dataclass(frozen=True)
class Choice:
    """`bounds` has a value and its name for each fingerprint that has a tight bound."""

    scenarios: list[Problem]
    protocol: Protocol
    bounds: dict[str, tuple[float, str]]
    track: tracks.Track | None


def choose(track: str | None, quick: bool, flags: Flags, entrants: Entrants) -> Choice:
    """What to run."""
    if track:
        return _of_track(tracks.track(track, quick), flags, entrants)
    if quick:
        raise ValueError("--quick needs a --track")
    if not entrants.specs and not entrants.baselines:
        raise ValueError("--no-baselines leaves nothing to run; name a --policy")
    seeds = 5 if flags.seeds is None else flags.seeds
    episodes = 2_000 if flags.episodes is None else flags.episodes
    users = tuple(dict.fromkeys(flags.users or ()))
    protocol = Protocol(seeds, episodes, flags.steps, users, flags.budget)
    scenarios = _scenarios(flags, entrants)
    given = [(path, TightBound.load(path)) for path in flags.bound or ()]
    given.sort(key=lambda pair: -pair[1].ci_high)  # so that the lowest for a scenario counts
    for path, bound in given:
        if bound.fingerprint not in [each.fingerprint for each in scenarios]:
            raise ValueError(f"{path} was computed for none of these scenarios")
    own = {bound.fingerprint: bound for _, bound in given}
    found = filter(None, (at_hand(each, own.get(each.fingerprint)) for each in scenarios))
    return Choice(scenarios, protocol, {each.fingerprint: each.lowest() for each in found}, None)


def _scenarios(flags: Flags, entrants: Entrants) -> list[Problem]:
    """Rows go by name, so those that share one get their source added to it."""
    if entrants.options.env and not flags.scenario and not (flags.users or flags.budget):
        with ExitStack() as closing:  # a name has no scenario of its own, so this is the env's
            own = policies.find("shipped", entrants.options).own_scenario(closing)
        if own:
            if flag := flags.changes.given():
                raise ValueError(f"with --env, {flag} needs --scenario")
            return [own]
    sources = dict.fromkeys(flags.scenario or PRESETS)
    problems = [arguments.load_scenario(source, flags.changes) for source in sources]
    uses = Counter(problem.name for problem in problems)
    return [
        problem if uses[problem.name] == 1 else problem.replace(name=f"{problem.name} ({source})")
        for source, problem in zip(sources, problems, strict=True)
    ]


def _of_track(track: tracks.Track, flags: Flags, entrants: Entrants) -> Choice:
    given = flags._asdict() | {"changes": None, "rdi": entrants.options.rdi}
    for flag, value in (given | vars(flags.changes)).items():
        if value is not False and value not in (None, "causal"):
            name = flag.replace("_", "-")
            raise ValueError(f"a track's protocol is frozen, so it takes no --{name}")
    for spec in entrants.specs:
        if spec in track.barred:
            raise ValueError(f"a track is for causal policies of any size, and {spec} is none")
        if not track.tasks_of(spec):
            raise ValueError(f"{spec} is for traces with prefixes, and this track has none")
        if track.name == "new" and spec in (*ALGOS, *policies.SHIPPED):
            raise ValueError(f"the track 'new' has no training on its scenarios, so no {spec}")
    problems = track.scenarios if entrants.specs else []
    fixed = track.published()["bounds"]
    bounds: dict[str, tuple[float, str]]
    if track.recorded:
        yardstick = track.recorded.yardstick
        bounds = {each.fingerprint: (fixed[each.name], yardstick) for each in problems}
    else:
        bounds = {fingerprint: (value, "tight bound") for fingerprint, value in fixed.items()}
    return Choice(problems, track.protocol, bounds, track)
