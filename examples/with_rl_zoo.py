"""PPO from RL Zoo's command line with `normalize: true`. `jpc score` finds the statistics."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ |= {"HF_HUB_OFFLINE": "1", "HF_HUB_DISABLE_TELEMETRY": "1"}  # the Zoo imports the hub

from rl_zoo3.utils import create_test_env, get_saved_hyperparams
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv

import agreement
import jpc_cli

ID = "JPC-Mixed-v0"
SETTINGS = f"""
{ID}:
  env_wrapper: jpc_env.wrappers.LookAhead
  normalize: true
  policy: MlpPolicy
  n_envs: 32
  n_timesteps: 50000
  n_steps: 32
  batch_size: 256
  n_epochs: 4
  learning_rate: 0.002
"""

with TemporaryDirectory() as folder:
    Path(folder, "ppo.yml").write_text(SETTINGS)
    flags = f"--algo ppo --env {ID} --gym-packages jpc_env -conf ppo.yml --eval-freq -1 --seed 100"
    command = [sys.executable, "-m", "rl_zoo3.train", *flags.split(), "--verbose", "0"]
    subprocess.run(command, cwd=folder, check=True)

    run = Path(folder, "logs", "ppo", f"{ID}_1")
    out = Path(folder, "scores.json")
    model = str(run / f"{ID}.zip")
    if status := jpc_cli.main(["score", model, "--allow-pickle", "--out", str(out)]):
        sys.exit(status)
    result = json.loads(out.read_text())["model"][model]

    saved, statistics = get_saved_hyperparams(str(run / ID), test_mode=True)
    env = create_test_env(
        ID, 32, statistics, should_render=False, hyperparams=saved, vec_env_cls=DummyVecEnv
    )
    returns, _ = evaluate_policy(PPO.load(model), env, 2_048, return_episode_rewards=True)
    agreement.check("RL Zoo", returns, result["mean"], result["ci_high"] - result["mean"])  # type: ignore[arg-type]
