"""MaskablePPO behind VecNormalize, scored through the env that it trained in."""

import gymnasium
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import agreement
import jpc_agents
import jpc_baselines
from jpc_env.vector_wrappers import LookAhead

envs = LookAhead(gymnasium.make_vec("jpc_env:JPC-Mixed-v0", num_envs=128))
env = VecNormalize(VecMonitor(jpc_agents.VecEnvAdapter(envs)), gamma=1.0)
model = MaskablePPO(
    "MlpPolicy", env, 2e-3, n_steps=16, batch_size=512, n_epochs=4, gamma=1.0, seed=100
)
model.learn(60_000)

result = jpc_baselines.score(model, env)  # the statistics stand still meanwhile
print(result)

env.training = False
returns, _ = evaluate_policy(model, env, 4096, return_episode_rewards=True)
agreement.check("evaluate_policy", returns, result.mean, result.margin)  # type: ignore[arg-type]
