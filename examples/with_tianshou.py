"""Masked DQN in Tianshou, scored through a Gymnasium vector env with the same wrappers."""

from typing import Any

import gymnasium
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import agreement
import jpc_baselines
from jpc_env.wrappers import DiscreteActions, LookAhead, MaskInObservation


def make_env() -> Any:
    """Tianshou reads the mask from `obs["mask"]`."""
    env = gymnasium.make("jpc_env:JPC-Mixed-v0")
    return MaskInObservation(DiscreteActions(LookAhead(env)), "tianshou")


torch.manual_seed(100)
one = make_env()
envs = DummyVectorEnv([make_env] * 32)
envs.seed(100)
shapes = {"state_shape": one.observation_space["obs"].shape, "action_shape": one.action_space.n}
greedy = DiscreteQLearningPolicy(
    model=Net(**shapes, hidden_sizes=[128]), action_space=one.action_space, eps_training=0.2
)
dqn = DQN(
    policy=greedy,
    optim=AdamOptimizerFactory(lr=2e-3),
    gamma=1.0,
    n_step_return_horizon=3,
    target_update_freq=100,
)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(
            dqn, envs, VectorReplayBuffer(32_000, 32), exploration_noise=True
        ),
        max_epochs=1,
        epoch_num_steps=32_000,
        collection_step_num_env_steps=64,
        update_step_num_gradient_steps_per_sample=1 / 16,
        batch_size=128,
        show_progress=False,
        verbose=False,
    )
)


@jpc_baselines.batched
def policy(observations: dict[str, np.ndarray]) -> np.ndarray:
    """The greedy policy, on Gymnasium's arrays."""
    return greedy(Batch(obs=observations, info={})).act


result = jpc_baselines.score(policy, gymnasium.vector.SyncVectorEnv([make_env] * 50), 2_000)
print(result)

returns = Collector(dqn, envs).collect(n_episode=2_048, reset_before_collect=True).returns
agreement.check("Collector", returns, result.mean, result.margin)
