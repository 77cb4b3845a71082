"""`maskable-ppo` and `hindsight-ppo`. `test_trace_agents` has what all a trace's agents share."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

import jpc_agents
from jpc_agents.trace.choosing import Network
from jpc_agents.trace.ppo import CentredReward, Choosing
from jpc_baselines import score, score_algorithm
from jpc_env import JPCTraceVectorEnv, Trace
from jpc_env.trace.layout import Layout
from jpc_env.vector_wrappers import Candidates
from support import FIXTURES
from trace_support import skewed

PLAIN = Trace(skewed(600, 40), 12, push_cost=0.25, warmup=0.5)
REAL = PLAIN.replace(
    item_sizes=1 + np.arange(PLAIN.num_items) % 4,
    groups=np.arange(600) // 3,
    prefix=True,
    push_delay=1,
)


def test_the_network_computes_what_sb3_contribs_does():
    layout = Layout()
    ours = Network(layout.observation_space(), layout.action_space(), lambda _: 0.0)
    rng = np.random.default_rng(0)
    seen = torch.from_numpy(rng.random((50, layout.size), np.float32))
    masks = (rng.random((50, 14)) < 0.5) | (np.arange(14) % 7 == 6)
    ours.set_training_mode(False)
    with torch.no_grad():
        ours.action_net.weight *= 100
        actions, *drawn = ours(seen, action_masks=masks)
        evaluated = ours.evaluate_actions(seen, actions, torch.from_numpy(masks))
        expected = MaskableActorCriticPolicy.evaluate_actions(ours, seen, actions, masks)
    for got, wanted in *zip(evaluated, expected, strict=True), *zip(drawn, expected, strict=False):
        np.testing.assert_allclose(got, wanted, atol=1e-4)
    assert np.take_along_axis(masks, actions.numpy() + np.array([0, 7]), axis=1).all()


def test_a_centred_reward_charges_slots_and_not_steps():
    plain = JPCTraceVectorEnv(1, REAL, num_slots=200)
    centred = CentredReward(Candidates(plain), unit=2)
    centred.reset(seed=0)
    episode = plain.envs[0].unwrapped._started()
    open_steps = 0
    for _ in range(150):
        slot, hits = episode.slot, episode.tallies["hits"].item()
        _, (reward,), *_ = centred.step([[6, 0]])
        total = episode.tallies["hits"].item()
        open_steps += episode.slot == slot
        expected = (total - hits - total / episode.slot) / 2 if episode.slot > slot else 0
        assert reward == pytest.approx(expected)
    assert open_steps


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["maskable-ppo", "hindsight-ppo"])
def test_it_trains_with_all_of_a_real_caches_fields(algo):
    result = score_algorithm(algo, REAL, 512, against=())
    assert result.steps == result.curve[-1].steps == 512


@pytest.mark.slow
def test_a_run_has_a_curve_of_its_lead_on_the_warm_up_and_plays_a_plain_trace(jpc):
    REAL.save("real.json")
    jpc(
        "train",
        "--scenario",
        "real.json",
        "--algo",
        "hindsight-ppo",
        "--steps",
        "512",
        "--out",
        "run",
    )
    assert Path("run/curve.png").exists()
    agent = jpc_agents.load("run")
    agent.training_data = None
    lead = score(agent, REAL.training_part(), against=["lru"]).differences["lru"].mean
    assert [point[0] for point in agent.curve] == [256, 512]
    assert agent.curve[-1][1] == pytest.approx(lead / 300)
    assert score(agent, PLAIN, against=()).hits.mean > 0


@pytest.mark.parametrize(("rollouts_a_round", "expected"), [(1, [512]), (2, [256, 512])])
def test_a_run_of_format_6_resumes_by_its_steps(rollouts_a_round, expected, monkeypatch):
    shutil.copytree(FIXTURES / "v6/run", "run")
    start = Choosing.__init__

    def with_rounds(self, *arguments):
        start(self, *arguments)
        self.rounds //= rollouts_a_round
        self.round_steps *= rollouts_a_round

    monkeypatch.setattr(Choosing, "__init__", with_rounds)
    reported = []
    jpc_agents.resume("run", progress=lambda done, total: reported.append(done))
    assert reported == expected


def test_an_agent_of_format_6_plays_a_trace_with_a_real_caches_fields():
    agent = jpc_agents.load(FIXTURES / "v6/hindsight-ppo.safetensors")
    assert score(agent, REAL, against=()).hits.mean > 0
