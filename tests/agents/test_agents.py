import json
import pickle
import random
import re
import signal
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import jpc_agents
from jpc_agents.core import inference
from jpc_agents.core.network import ItemNetwork
from jpc_baselines import score
from jpc_env import PRESETS, JPCEnv, JPCVectorEnv, Scenario, TooLargeError, preset, wrappers
from support import RDIS, ROOT, random_steps

SHORT = {"steps": 12_000, "width": 8}


def weights(agent):
    agent.save("weights")
    return {key: value.tolist() for key, value in safetensors.torch.load_file("weights").items()}


@pytest.fixture(scope="module")
def agent():
    return jpc_agents.train("mixed", seed=1, **SHORT)


@pytest.mark.slow
def test_a_short_run_learns():
    trained = jpc_agents.train("mixed", seed=100, steps=100_000)
    assert score(trained, "mixed", 1000, seed=777, against=()).share.mean > 0.95


@pytest.mark.slow
def test_the_network_treats_items_alike_and_obeys_the_masks():
    torch.manual_seed(0)
    env, network = wrappers.LookAhead(JPCEnv("mixed")), ItemNetwork(8)
    for features, *_ in random_steps(env):
        logits, value = network(torch.tensor(features)[None])
        assert not ((logits > -1e6).flatten().numpy() & ~env.unwrapped.action_masks()).any()
        mirrored = np.append(features[:-3].reshape(10, -1)[::-1], features[-3:])
        other_logits, other_value = network(torch.tensor(mirrored)[None])
        torch.testing.assert_close(other_logits[..., :10].flip(2), logits[..., :10])
        torch.testing.assert_close(other_value, value)


@pytest.mark.parametrize("num_extras", [0, 3])
def test_the_kernel_takes_the_networks_most_likely_actions(num_extras):
    torch.manual_seed(0)
    network = ItemNetwork(16, num_extras)
    for tensor in network.state_dict().values():
        tensor += torch.randn_like(tensor) / 3
    items, kinds = torch.rand(500, 7, 10), torch.randint(3, (500, 7))
    items[..., :2] = torch.eye(3)[kinds][..., :2]
    shared = torch.cat([torch.rand(500, num_extras + 2), torch.randint(2, (500, 1))], 1)
    features = torch.cat([items.flatten(1), shared], 1)
    expected = network(features)[0].argmax(2).numpy()
    assert (expected < 7).any(0).all()
    actions = inference.best_actions(inference.weights_of(network), features.numpy())
    np.testing.assert_array_equal(actions, expected)


@pytest.mark.slow
@pytest.mark.parametrize("rdi", RDIS)
def test_an_agent_keeps_its_types_and_costs_in_its_file(rdi):
    scenario = preset("tastes").replace(push_cost=np.linspace(0, 0.1, 16))
    trained = jpc_agents.train(scenario, rdi, steps=1, width=8)
    trained.save("agent")
    loaded = jpc_agents.load("agent")
    assert loaded.scenario == scenario
    assert score(loaded, scenario, 50, against=()) == score(trained, scenario, 50, against=())
    with pytest.raises(ValueError, match="whose push_cost differs"):
        score(loaded, "tastes")
    with pytest.raises(ValueError, match="does not fit"):
        jpc_agents.load("agent", scenario="tastes")


@pytest.mark.slow
def test_training_never_meets_the_episodes_of_its_own_seed(monkeypatch):
    drawn, draw = [], Scenario.draw
    monkeypatch.setattr(Scenario, "draw", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    jpc_agents.train("paper", seed=0, **SHORT)
    monkeypatch.undo()
    scored = JPCVectorEnv(1000, "paper", "noncausal").reset(seed=0)[0]["request_slot"]
    assert drawn
    assert not set(map(tuple, np.vstack(drawn))) & set(map(tuple, scored))


@pytest.mark.slow
def test_the_same_seed_gives_the_same_agent_even_across_threads(agent):
    random.seed(5)
    before = random.getstate(), torch.get_rng_state().tolist(), torch.get_num_threads()
    with ThreadPoolExecutor(2) as pool:
        same, other = pool.map(lambda seed: jpc_agents.train("mixed", seed=seed, **SHORT), [1, 2])
    assert weights(same) == weights(agent) != weights(other)
    assert before == (random.getstate(), torch.get_rng_state().tolist(), torch.get_num_threads())


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "dqn"])
def test_an_interrupted_run_resumes_from_its_checkpoint(algo):
    settings = {"algo": algo, "steps": 512 if algo == "dqn" else 12_000, "width": 8}

    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jpc_agents.train("mixed", "noncausal", out="run", progress=interrupt, **settings)
    seen = []
    resumed = jpc_agents.resume("run", progress=lambda done, total: seen.append(done / total))
    assert (seen[0] > 0.5, seen[-1]) == (True, 1)
    if algo != "dqn":
        assert weights(resumed) == weights(jpc_agents.train("mixed", "noncausal", **settings))
    loaded = jpc_agents.load("run")
    assert (loaded.rdi, loaded.settings, loaded.curve) == (
        "noncausal",
        resumed.settings,
        resumed.curve,
    )
    assert score(loaded, "mixed", 50, against=()) == score(resumed, "mixed", 50, against=())


@pytest.fixture(scope="module")
def unbroken():
    return jpc_agents.train("mixed", steps=20_000, width=8)


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_train_py_goes_on_after_a_signal(how, jpc, unbroken):
    command = [sys.executable, ROOT / "train.py", "--steps", "20000", "--width", "8"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        while not Path("runs/mixed-1/checkpoint.safetensors").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        process.send_signal(how)
        said = process.stderr.read()
    assert not Path("runs/mixed-1/agent.safetensors").exists(), "the signal came too late"
    assert "Traceback" not in said
    assert ("--resume" in said) == (how == signal.SIGINT)
    assert "cannot go on with 5" in jpc("train", "--resume", "--seed", 5, fails=True)
    jpc("train", "--resume", "--episodes", 10)
    assert weights(jpc_agents.load("runs/mixed-1")) == weights(unbroken)


@pytest.mark.slow
def test_a_run_records_itself_and_never_overwrites():
    trained = jpc_agents.train("mixed", out="run", tensorboard=True, **SHORT)
    record = json.loads(Path("run/run.json").read_text())
    assert (record["settings"]["width"], record["versions"]["torch"]) == (8, str(torch.__version__))
    logged = EventAccumulator("run/tensorboard").Reload().Scalars("validation/throughput")
    np.testing.assert_allclose([[e.step, e.value] for e in logged], np.array(trained.curve)[:, :2])
    with pytest.raises(FileExistsError, match="never overwrites"):
        jpc_agents.train("mixed", out="run", **SHORT)


@pytest.mark.parametrize("q", [[[1.0]], [[0.0, 0.0]] * 2])
def test_the_smallest_scenarios_train(q):
    scenario = Scenario(q, 3)
    assert score(jpc_agents.train(scenario, steps=1), scenario, 10).mean == 0


def test_an_agent_fits_only_its_scenario(agent):
    with pytest.raises(ValueError, match="does not fit"):
        score(agent, "paper")
    with pytest.raises(ValueError, match="does not fit"):
        agent.predict(JPCEnv("wide").reset()[0])
    action, _ = agent.predict(JPCEnv("mixed").reset()[0])
    assert action in JPCEnv("mixed").action_space


class Bomb:
    def __reduce__(self):
        return Path("exploded").touch, ()


def test_loading_runs_no_code_and_explains_bad_files(agent):
    agent.save("agent")
    whole = Path("agent").read_bytes()
    Path("cut").write_bytes(whole[:-10])
    Path("newer").write_bytes(re.sub(rb'{\\"format\\": \d', rb'{\\"format\\": 9', whole))
    Path("pickle").write_bytes(pickle.dumps(Bomb()))
    with zipfile.ZipFile("zip", "w") as archive:
        archive.writestr("data", pickle.dumps(Bomb()))
    faults = {
        "cut": "damaged",
        "newer": "format 9",
        "pickle": "no saved agent",
        "zip": "allow_pickle",
    }
    for name, message in faults.items():
        with pytest.raises(ValueError, match=message):
            jpc_agents.load(name)
    assert not Path("exploded").exists()


def test_an_sb3_zip_loads_on_request(jpc):
    models = {
        "masked.zip": MaskablePPO("MultiInputPolicy", JPCEnv("mixed")),
        "dqn.zip": DQN(
            "MultiInputPolicy", wrappers.DiscreteActions(JPCEnv("mixed")), buffer_size=9
        ),
    }
    for name, model in models.items():
        model.save(name)
        assert "--allow-pickle" in jpc("score", name, fails=True)
        expected = score(model, "mixed", 50, against=()).mean
        assert f"{expected:.4f}" in jpc("score", name, "--allow-pickle", "--episodes", 50)


@pytest.mark.slow
@pytest.mark.parametrize("name", PRESETS)
def test_each_shipped_agent_loads_by_name_and_is_good(name):
    shipped = jpc_agents.load(name)
    assert (shipped.settings, shipped.scenario) == (jpc_agents.Settings(), preset(name))
    result = score(shipped, name, 300, against=["bayesian"])
    if result.best_kind == "optimum":
        assert result.share.mean > 0.995
    else:
        lead = result.differences["bayesian"]
        assert (lead.ci_high if name == "audience" else lead.ci_low) > 0


def test_bad_settings_are_refused_before_a_folder_is_made():
    for settings in {"algo": "sac"}, {"steps": 0}, {"learning_rate": -1}, {"seed": -1}, {"rdi": 1}:
        with pytest.raises(ValueError, match=next(iter(settings))):
            jpc_agents.train("mixed", out="run", **settings)
    with pytest.raises(TooLargeError):
        jpc_agents.train(Scenario.uniform(1000, 1000, 5), out="run")
    assert not Path("run").exists()
