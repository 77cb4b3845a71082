"""Your own algorithm: jpc bench --track online --quick --policy examples/my_a2c.py:train"""

from stable_baselines3 import A2C

from jpc_agents import VecEnvAdapter


def train(make_env, steps, seed):
    env = VecEnvAdapter(make_env(num_envs=16))
    model = A2C("MultiInputPolicy", env, learning_rate=2e-3, gamma=0.8, ent_coef=0.01, seed=seed)
    return model.learn(steps)
