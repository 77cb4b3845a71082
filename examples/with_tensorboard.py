"""Logs each rollout's share of the optimum to TensorBoard, with no evaluation runs."""

from tempfile import TemporaryDirectory

import gymnasium
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecMonitor
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from jpc_agents import VecEnvAdapter
from jpc_baselines import RecordScore


class LogShare(BaseCallback):
    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        episodes = self.model.ep_info_buffer or ()
        self.logger.record("rollout/share", np.mean([each["share"] for each in episodes]))


envs = RecordScore(gymnasium.make_vec("jpc_env:JPC-Mixed-v0", num_envs=32))
env = VecMonitor(VecEnvAdapter(envs), info_keywords=("score", "share"))
with TemporaryDirectory() as folder:  # in your own script, keep it: tensorboard --logdir FOLDER
    settings = {"n_steps": 32, "batch_size": 256, "learning_rate": 2e-3, "gamma": 0.9}
    model = MaskablePPO("MultiInputPolicy", env, seed=100, tensorboard_log=folder, **settings)
    model.learn(10_000, LogShare(), tb_log_name="run")
    model.logger.close()
    for event in EventAccumulator(f"{folder}/run_1").Reload().Scalars("rollout/share"):
        print(f"{event.step:>6} steps: {event.value:.1%} of the optimum")
