"""How a trace's agents train: in envs that play the warm-up, in rounds that end in a checkpoint.

Each round is seeded afresh, so a resumed run ends with the very agent that an unbroken one does.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch

from jpc_agents.core.agent import with_prefix
from jpc_agents.core.optimizers import optimizer_state, restore_optimizer
from jpc_agents.core.rng_guard import isolated, no_validation
from jpc_agents.families import rows
from jpc_agents.settings import CHECKPOINT_FILE, Settings
from jpc_agents.trace import forecasts, reuse
from jpc_agents.trace.agent import FORECASTING, TraceAgent
from jpc_agents.trace.migration import migrated
from jpc_agents.trace.ppo import Choosing
from jpc_agents.trace.stretch import TrainingStretch
from jpc_baselines.core.seeding import Stream, generator
from jpc_env.core.fields import frozen
from jpc_env.registration import new_env
from jpc_env.trace.model import Trace

MakeEnv = Callable[..., Any]

# A round of `reuse-forecast` takes more steps of AdamW the more requests it has watched.
_LEAST_FIT_STEPS = 60
_REQUESTS_A_FIT_STEP = 64
_MOST_FIT_STEPS = 1_000
_LONGEST_ROUND = 1 << 18  # requests
_REPORT_EVERY = 8_192  # requests

_CURVE_POINTS = 10


class _Forecasting:
    """It watches the warm-up from its start. A round ends with a fit of the networks."""

    def __init__(
        self, make_env: MakeEnv, rules: Any, settings: Settings, steps: int, rate: float
    ) -> None:
        watched = min(steps, rules.warmup - 1)
        self.round_steps = min(watched, _LONGEST_ROUND)
        self.rounds = watched // self.round_steps
        self.network = forecasts.new_networks()
        self.optimizer = None
        self._rate = rate
        self._env = make_env()
        trace = rules.with_no_demand()
        terms = reuse.terms_for(trace.terms, settings.algo == FORECASTING[0])
        self._watcher = reuse.Watcher(trace, terms, 0, watched + 1, learns=True)
        self._read([self._env.reset(seed=settings.seed)[0]["request"]])

    def learn(self, seed: int) -> Iterator[int]:
        for done in range(0, self.round_steps, _REPORT_EVERY):
            if done:
                yield done
            self.watch(min(_REPORT_EVERY, self.round_steps - done))
        steps = min(_LEAST_FIT_STEPS + self._watcher.now // _REQUESTS_A_FIT_STEP, _MOST_FIT_STEPS)
        rng = np.random.default_rng(seed)
        forecasts.fit(self.network, self._watcher.examples(), steps, self._rate, rng)
        yield self.round_steps

    def watch(self, steps: int) -> None:
        """Requests do not depend on actions, so it takes none."""
        idle = self._env.action_space.nvec - 1
        self._read([self._env.step(idle)[0]["request"] for _ in range(steps)])

    def _read(self, seen: list[int]) -> None:
        requests = frozen(np.array(seen, np.int32))
        while len(requests):
            requests = requests[self._watcher.read(requests) :]


def check(run: Any) -> None:
    """Refuse a run that cannot be done."""
    run.scenario.training_part()
    usual = Settings()
    for field in "rdi", "width":
        required = getattr(usual, field)
        if getattr(run.settings, field) != required:
            raise ValueError(f"a trace's agents have {field}={required!r}, and no other")
    if run.tensorboard:
        raise ValueError("a trace's agents keep no TensorBoard log, so there is no --tensorboard")


def train(run: Any, folder: Path | None, progress: Any) -> TraceAgent:
    """The agent of a run, from the folder's checkpoint if it has one."""
    make_env = partial(new_env, run.scenario.training_part(), "causal")
    checkpoint = folder / CHECKPOINT_FILE if folder else None
    return _train(make_env, run.scenario, run.settings, checkpoint, progress)


def _online(algo: str, make_env: MakeEnv, steps: int, seed: int) -> TraceAgent:
    env = make_env()
    if env.rdi != "causal":
        raise ValueError(f"{algo} learns from the requests that causal RDI shows, not {env.rdi}")
    if algo in FORECASTING:  # it only watches, so its rewards make no learning curve
        make_env = partial(make_env, evaluation=True)
    return _train(make_env, env.scenario, Settings(seed=seed, algo=algo, steps=steps), None, None)


def _train(
    make_env: MakeEnv, rules: Any, settings: Settings, checkpoint: Path | None, progress: Any
) -> TraceAgent:
    row = rows()["trace", settings.algo]
    steps = settings.steps or row.steps
    rate = settings.learning_rate or row.learning_rate

    def seed_of(number: int) -> int:
        rng = generator(settings.seed, Stream.TRAINING, number)
        return int(rng.integers(2**62, 2**63))

    with isolated(), no_validation():
        torch.manual_seed(seed_of(0))
        kind = _Forecasting if settings.algo in FORECASTING else Choosing
        learner = kind(make_env, rules, settings, steps, rate)
        agent = TraceAgent(rules, settings, learner.network)
        if isinstance(rules, Trace):  # `score_algorithm` hides the requests, and holds them out
            agent.training_data = TrainingStretch.of(rules)
        first = 0
        if checkpoint and checkpoint.exists():
            tensors = safetensors.torch.load_file(checkpoint)
            agent.curve = tensors.get("curve", torch.empty(0)).tolist()  # none before format 7
            learner.network.load_state_dict(migrated(with_prefix("network.", tensors)))
            if learner.optimizer:
                restore_optimizer(learner.optimizer, tensors)
            first = int(tensors["rounds"])
            if isinstance(learner, Choosing) and "curve" not in tensors:
                first = learner.rounds_of_format_6()
            if isinstance(learner, _Forecasting):
                learner.watch(first * learner.round_steps)
        total = learner.rounds * learner.round_steps
        for number in range(first, learner.rounds):
            for done in learner.learn(seed_of(1 + number)):
                so_far = number * learner.round_steps + done
                if isinstance(learner, Choosing) and isinstance(rules, Trace):
                    _extend_curve(agent.curve, so_far, total, partial(learner.lead_on, rules))
                if progress:
                    progress(so_far, total)
            if checkpoint:
                extras = optimizer_state(learner.optimizer) if learner.optimizer else {}
                extras["curve"] = torch.tensor(agent.curve, dtype=torch.float64)
                agent._write(checkpoint, extras | {"rounds": torch.tensor(1 + number)})
    return agent


def _extend_curve(
    curve: list[list[float]], done: int, total: int, measure: Callable[[], float]
) -> None:
    """Add a point if one is due. It is exact, and selects nothing."""
    last = curve[-1][0] if curve else 0
    if done * _CURVE_POINTS // total > last * _CURVE_POINTS // total:
        lead = measure()
        curve.append([done, lead, lead, lead])


reuse_forecast = partial(_online, "reuse-forecast")
without_pushes = partial(_online, "reuse-forecast-no-push")
maskable_ppo = partial(_online, "maskable-ppo")
hindsight_ppo = partial(_online, "hindsight-ppo")
