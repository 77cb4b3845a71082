"""Record the optimal policy as a Minari dataset, load it, and recover the env."""

import os
from tempfile import TemporaryDirectory

import gymnasium
import minari

import agreement
import jpc_baselines
import jpc_env

scenario = jpc_env.preset("mixed").replace(buffer_size=3, name="roomier")
optimal = jpc_baselines.make("optimal", scenario)

with TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder
    env = minari.DataCollector(gymnasium.make("jpc_env:JPC-v0", scenario=scenario))
    for episode in range(200):
        seed = None if episode else 100
        observation, _ = env.reset(seed=seed, options={"minari_autoseed": False})
        terminated = False
        while not terminated:
            observation, _, terminated, _, _ = env.step(optimal.predict(observation)[0])
    env.create_dataset("jpc/optimal-v0", algorithm_name="optimal", description="The optimum.")

    dataset = minari.load_dataset("jpc/optimal-v0")
    returns = [episode.rewards.sum() for episode in dataset.iterate_episodes()]
    recovered = dataset.recover_environment()  # the spec holds the whole scenario

result = jpc_baselines.score(optimal, recovered)
print(recovered.unwrapped.scenario, result)
agreement.check("dataset", returns, result.mean, result.margin)
