"""How a trace's agents train: in envs that play the warm-up, in rounds that end in a checkpoint.

Each round is seeded afresh, so a resumed run ends with the very agent that an unbroken one does.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from jpc_agents.adapter import VecEnvAdapter
from jpc_agents.core.agent import with_prefix
from jpc_agents.core.optimizers import optimizer_state, restore_optimizer
from jpc_agents.core.rng_guard import isolated, no_validation
from jpc_agents.families import rows
from jpc_agents.settings import CHECKPOINT_FILE, Settings
from jpc_agents.trace import forecasts
from jpc_agents.trace.agent import FORECASTING, TraceAgent
from jpc_agents.trace.stretch import TrainingStretch
from jpc_baselines.core.seeding import Stream, generator
from jpc_env import vector_wrappers
from jpc_env.core.fields import frozen
from jpc_env.registration import new_env
from jpc_env.trace.history import History
from jpc_env.trace.model import Trace

MakeEnv = Callable[..., Any]

# A round of `reuse-forecast` takes more steps of AdamW the more requests it has watched.
_LEAST_FIT_STEPS = 20
_REQUESTS_A_FIT_STEP = 64
_MOST_FIT_STEPS = 1_000
_REPORT_EVERY = 8_192  # requests

# The rollout and the settings of the track `online`. Episodes are long, so there are fewer copies.
COPIES = 8
_ROLLOUT = 128
PPO: dict[str, Any] = {"n_steps": _ROLLOUT, "batch_size": 256, "n_epochs": 5, "gae_lambda": 0.8}
_GAMMA = 0.9
_LEAST_COPIES = 2
_WANTED_ROLLOUTS = 10  # a small budget has fewer copies, so as to leave each this many
_LEAST_WINDOW = 4_096
_FILLS = 12  # a window is so many times as long as the buffer is large


class _Forecasting:
    """A round watches a window of requests, and then fits the networks to them."""

    def __init__(
        self, make_env: MakeEnv, rules: Any, settings: Settings, steps: int, rate: float
    ) -> None:
        watched = min(steps, rules.warmup - 1)
        self.round_steps = min(watched, forecasts.MEMORY)
        self.rounds = watched // self.round_steps
        self._env = make_env(num_slots=self.round_steps)
        self._rules = rules
        self._rate = rate
        self._push_cost = rules.push_cost if settings.algo == "reuse-forecast" else None
        self.network = forecasts.new_networks()
        self.optimizer = None

    def learn(self, seed: int) -> Iterator[int]:
        """Requests do not depend on actions, so it takes none."""
        env = self._env
        rules = self._rules
        requests = np.empty(self.round_steps + 1, np.int32)
        idle = env.action_space.nvec - 1
        observation, _ = env.reset(seed=seed)
        requests[0] = observation["request"]
        for step in range(1, len(requests)):
            observation, *_ = env.step(idle)
            requests[step] = observation["request"]
            if step % _REPORT_EVERY == 0:
                yield step

        seen = History(rules.num_items, len(requests)).read(frozen(requests))
        past = forecasts.Memory(len(requests), rules.capacity, self._push_cost)
        past.add(requests, seen)
        steps = min(_LEAST_FIT_STEPS + len(requests) // _REQUESTS_A_FIT_STEP, _MOST_FIT_STEPS)
        forecasts.fit(self.network, past.examples(), steps, self._rate, np.random.default_rng(seed))
        yield self.round_steps


class _Choosing:
    """A round of stock MaskablePPO plays a window in each copy."""

    def __init__(
        self, make_env: MakeEnv, rules: Any, settings: Settings, steps: int, rate: float
    ) -> None:
        least_steps = _LEAST_COPIES * _ROLLOUT
        if steps < least_steps:
            raise ValueError(f"{settings.algo} needs a budget of at least {least_steps} steps")
        copies = steps // (_WANTED_ROLLOUTS * _ROLLOUT)
        copies -= copies % 2  # so that a rollout is a whole number of batches
        copies = int(np.clip(copies, _LEAST_COPIES, COPIES))

        wanted_window = max(_LEAST_WINDOW, _FILLS * rules.capacity)
        longest_window = min(wanted_window, rules.warmup - 1)
        rollouts = steps // (copies * _ROLLOUT)
        rollouts_a_window = max(longest_window // _ROLLOUT, 1)
        self.rounds = math.ceil(rollouts / rollouts_a_window)
        slots = rollouts // self.rounds * _ROLLOUT
        self.round_steps = copies * slots

        env = make_env(num_envs=copies, num_slots=min(slots, longest_window))
        env = vector_wrappers.Candidates(env)
        gamma = _GAMMA
        if settings.algo == "hindsight-ppo":
            env = vector_wrappers.HindsightReward(env)
            gamma = 0.0
        options: Any = PPO | {"learning_rate": rate, "gamma": gamma}
        self._model = MaskablePPO("MlpPolicy", VecEnvAdapter(env), device="cpu", **options)
        self._model.set_logger(Logger(None, []))
        self.network = self._model.policy
        self.optimizer = self._model.policy.optimizer

    def learn(self, seed: int) -> Iterator[int]:
        model: Any = self._model
        model.set_random_seed(seed % 2**32)
        model.env.seed(seed)
        model.set_env(model.env)  # the next rollout starts with a reset
        rollout = model.n_envs * _ROLLOUT
        for done in range(rollout, self.round_steps + 1, rollout):
            model.learn(rollout, reset_num_timesteps=False, log_interval=None)
            yield done


def check(run: Any) -> None:
    """Refuse a run that cannot be done."""
    run.scenario.training_part()
    usual = Settings()
    for field in "rdi", "width":
        required = getattr(usual, field)
        if getattr(run.settings, field) != required:
            raise ValueError(f"a trace's agents have {field}={required!r}, and no other")
    if run.tensorboard:
        raise ValueError("a trace's agents keep no learning curve, so there is no --tensorboard")


def train(run: Any, folder: Path | None, progress: Any) -> TraceAgent:
    """The agent of a run, from the folder's checkpoint if it has one."""
    make_env = partial(new_env, run.scenario.training_part(), "causal")
    checkpoint = folder / CHECKPOINT_FILE if folder else None
    return _train(make_env, run.scenario, run.settings, checkpoint, progress)


def _online(algo: str, make_env: MakeEnv, steps: int, seed: int) -> TraceAgent:
    env = make_env()
    if env.rdi != "causal":
        raise ValueError(f"{algo} learns from the requests that causal RDI shows, not {env.rdi}")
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
        kind = _Forecasting if settings.algo in FORECASTING else _Choosing
        learner = kind(make_env, rules, settings, steps, rate)
        agent = TraceAgent(rules, settings, learner.network)
        if isinstance(rules, Trace):  # `score_algorithm` hides the requests, and holds them out
            agent.training_data = TrainingStretch.of(rules)
        first = 0
        if checkpoint and checkpoint.exists():
            tensors = safetensors.torch.load_file(checkpoint)
            learner.network.load_state_dict(with_prefix("network.", tensors))
            if learner.optimizer:
                restore_optimizer(learner.optimizer, tensors)
            first = int(tensors["rounds"])
        total = learner.rounds * learner.round_steps
        for number in range(first, learner.rounds):
            for done in learner.learn(seed_of(1 + number)):
                if progress:
                    progress(number * learner.round_steps + done, total)
            if checkpoint:
                extras = optimizer_state(learner.optimizer) if learner.optimizer else {}
                agent._write(checkpoint, extras | {"rounds": torch.tensor(1 + number)})
    return agent


reuse_forecast = partial(_online, "reuse-forecast")
without_pushes = partial(_online, "reuse-forecast-no-push")
maskable_ppo = partial(_online, "maskable-ppo")
hindsight_ppo = partial(_online, "hindsight-ppo")
