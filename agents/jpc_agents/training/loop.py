"""Starts and resumes runs. A family trains by default in rounds that each end in a checkpoint.

Every round seeds all generators afresh from (seed, round), so the policy and its optimizer are the
whole state, and a resumed run ends with the very agent that an unbroken one does. DQN is the
exception: its replay buffer is not saved, and refills.
"""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import set_random_seed

import jpc_baselines
from jpc_agents import families
from jpc_agents.core.agent import Tensors, Trained, current_versions, with_prefix
from jpc_agents.core.optimizers import optimizer_state, restore_optimizer
from jpc_agents.core.recipes import trainer_of
from jpc_agents.core.replays import TrainingReplays
from jpc_agents.core.rng_guard import isolated
from jpc_agents.saved import agent_file, shipped_agents
from jpc_agents.saved.runs import AGENT_FILE, Run
from jpc_agents.scenario.agent import General
from jpc_agents.settings import CHECKPOINT_FILE, FROM_REPLAYS, GENERATED, Settings, settings_for
from jpc_agents.training import models
from jpc_baselines.core.estimator import Estimator
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.families import family_of
from jpc_baselines.playing.performers import as_performer
from jpc_baselines.scoring.intervals import mean_of
from jpc_env import generated
from jpc_env.core.problem import ProblemLike
from jpc_env.core.types import FilePath, Rdi
from jpc_env.families import as_problem

ROUNDS = 25
VALIDATION_EPISODES = 200
VALIDATION_SEEDS = range(0, 16 * 23, 23)  # of the training set: small, and below any that is drawn

Progress = Callable[[int, int], object]


def train(
    scenario: ProblemLike,
    rdi: Rdi = "causal",
    seed: int = 0,
    *,
    out: FilePath | None = None,
    tensorboard: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Any:
    """Train an agent, and return it.

    Args:
        scenario: A problem of any family, a preset's name or a path. "generated" trains a
            general agent on `jpc_env.generated`'s training set.
        rdi: What the agent is told about requests.
        seed: The same seed gives the same agent, on the same versions and kind of CPU.
        out: A new or empty folder for the run's record, checkpoints and agent. See `resume`.
        tensorboard: Log to `out/tensorboard`.
        progress: Called after each rollout with the steps done and the steps in all.
        settings: The other fields of `Settings`: `algo`, `steps`, `learning_rate`, `width`,
            `start`. The default `algo` depends on the problem's family.
    """
    chosen = None if scenario == GENERATED else as_problem(scenario)
    run = Run(chosen, settings_for(chosen, rdi=rdi, seed=seed, **settings), tensorboard)
    if out is not None:
        start(run, Path(out))
        return resume(out, progress=progress)
    if tensorboard:
        raise ValueError("tensorboard needs a folder to log to; give out")
    return _train(run, None, progress)


def check(run: Run) -> None:
    """Refuse a run that cannot be done."""
    trainer_of(run.scenario, run.settings, run.is_general)  # whether the table has its row
    families.resolve(families.family_of(run.scenario).check)(run)


def start(run: Run, folder: Path) -> None:
    """Check a run and record it in a new folder, ready for `resume`."""
    check(run)
    run.start_in(folder, current_versions())


def resume(folder: FilePath, *, progress: Progress | None = None) -> Any:
    """Go on with the run in `folder` from its last checkpoint. A finished run gives its agent."""
    folder = Path(folder)
    run = Run.read(folder)
    if (folder / AGENT_FILE).exists():
        return agent_file.read(folder / AGENT_FILE)[0]
    agent = _train(run, folder, progress)
    agent.save(folder / AGENT_FILE)
    (folder / CHECKPOINT_FILE).unlink(missing_ok=True)
    return agent


def _train(run: Run, folder: Path | None, progress: Progress | None) -> Any:
    check(run)
    return families.resolve(families.family_of(run.scenario).train)(run, folder, progress)


def train_in_rounds(run: Run, folder: Path | None, progress: Progress | None) -> Trained:
    """Train a Stable-Baselines3 model on rollouts, from the folder's checkpoint if it has one."""
    recipe = models.recipe_for(run)
    settings = run.settings
    rollout = recipe.num_envs * recipe.rollout_slots
    rollouts = math.ceil(recipe.steps / rollout)
    rounds = np.array_split(np.arange(rollouts), min(ROUNDS, rollouts))
    with isolated():
        set_random_seed(_seed(settings, Stream.TRAINING, 0) % 2**32)
        model = models.make_model(run, recipe)
        if settings.start:
            first = agent_file.read(shipped_agents.path(settings.start))[0]
            model.policy.load_state_dict(first._network.state_dict())
        agent = models.agent_of(run, model)
        if run.scenario and settings.algo in FROM_REPLAYS:
            agent.training_data = TrainingReplays.of(run.scenario)
        if folder and (folder / CHECKPOINT_FILE).exists():
            _restore(model, agent, folder / CHECKPOINT_FILE)
        logs = [TensorBoardOutputFormat(f"{folder}/tensorboard")] if run.tensorboard else []
        model.set_logger(Logger(None, list(logs)))
        try:
            for number in range(len(agent.curve), len(rounds)):
                _reseed(model, _seed(settings, Stream.TRAINING, 1 + number))
                for done in rounds[number].tolist():
                    models.learn_once(model, recipe, left=1 - done / rollouts)
                    if progress:
                        progress(model.num_timesteps, rollouts * rollout)
                _validate(model, agent)
                if folder:
                    agent._write(folder / CHECKPOINT_FILE, _training_state(model))
        finally:
            model.logger.close()
    return agent


def _seed(settings: Settings, stream: Stream, index: int) -> int:
    """A seed of 63 bits, so that its episodes are not those of any seed that a person types."""
    return int(generator(settings.seed, stream, index).integers(2**62, 2**63))


def _reseed(model: BaseAlgorithm, seed: int) -> None:
    model.set_random_seed(seed % 2**32)
    assert model.env is not None
    model.env.seed(seed)
    model.set_env(model.env)  # the next rollout starts with a reset


def _validate(model: BaseAlgorithm, agent: Trained) -> None:
    """Add a point to the learning curve. It selects nothing: the last weights are the agent."""
    seed = _seed(agent.settings, Stream.VALIDATION, 0)
    now = agent._for(None)  # an agent keeps the weights that it first acted on
    measure = partial(jpc_baselines.score, now, episodes=VALIDATION_EPISODES, seed=seed, against=())
    result: jpc_baselines.Estimate
    if not isinstance(now, General):
        is_slow = family_of(now.scenario).estimation.is_slow(now.scenario)
        result = _plain_mean(now, seed) if is_slow else measure(now.scenario)
    else:
        scores = [measure(generated.scenario("training", each)) for each in VALIDATION_SEEDS]
        result = mean_of([each.share.mean for each in scores if each.share]).within(high=1)
    agent.curve.append([model.num_timesteps, result.mean, result.ci_low, result.ci_high])
    model.logger.record("validation/throughput", result.mean)
    model.logger.dump(model.num_timesteps)


def _plain_mean(agent: Any, seed: int) -> jpc_baselines.Estimate:
    """The mean reward of the validation episodes, which waits for no optimum and no bound."""
    problem = agent.scenario
    actor = as_performer(agent, problem, seed)
    requests = problem.draw(np.random.default_rng(seed), VALIDATION_EPISODES)
    taken = actor.play(requests, lambda done: None)
    return mean_of(Estimator(problem).replay(actor.rdi, requests, taken).rewards)


def _training_state(model: BaseAlgorithm) -> Tensors:
    """The optimizer's, and the buffers that an agent's file leaves out."""
    saved = model.policy.state_dict()
    buffers = model.policy.named_buffers()
    unsaved = {f"buffer.{name}": value for name, value in buffers if name not in saved}
    return unsaved | optimizer_state(model.policy.optimizer)


def _restore(model: BaseAlgorithm, agent: Trained, path: Path) -> None:
    saved, tensors = agent_file.read(path)
    problems = [getattr(each, "scenario", None) for each in (saved, agent)]
    if saved.settings != agent.settings or problems[0] != problems[1]:
        raise ValueError(f"{path} is from other settings or another scenario than its folder's")
    model.policy.load_state_dict(with_prefix("network.", tensors))
    for name, value in with_prefix("buffer.", tensors).items():
        module, _, key = name.rpartition(".")
        setattr(model.policy.get_submodule(module), key, value)
    restore_optimizer(model.policy.optimizer, tensors)
    agent.curve = saved.curve
    model.num_timesteps = int(saved.curve[-1][0])
