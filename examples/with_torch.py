"""PPO in one file of plain torch, in CleanRL's manner, scored as a batched function."""

import gymnasium
import numpy as np
import torch
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from torch import Tensor, nn
from torch.distributions import Categorical

import agreement
import jpc_baselines
from jpc_env.vector_wrappers import LookAhead, action_masks

torch.manual_seed(100)
native = gymnasium.make_vec("jpc_env:JPC-Mixed-v0", num_envs=256, autoreset_mode="Disabled")
envs = RecordEpisodeStatistics(LookAhead(native), buffer_length=4096)
observations, _ = envs.reset(seed=100)
sizes = observations.shape[1], action_masks(envs).shape[1]
network = nn.Sequential(nn.Linear(sizes[0], 128), nn.Tanh(), nn.Linear(128, sizes[1] + 1))
optimizer = torch.optim.Adam(network.parameters(), 3e-3)


def heads(observations: Tensor, masks: Tensor) -> tuple[Categorical, Tensor]:
    """The distributions of the push and the eviction, and the value."""
    outputs = network(observations)
    logits = outputs[..., :-1].masked_fill(~masks, -1e8).unflatten(-1, (2, -1))
    return Categorical(logits=logits), outputs[..., -1]


@jpc_baselines.batched
def policy(observations: np.ndarray, action_masks: np.ndarray) -> np.ndarray:
    """The most likely actions. Naming a parameter `action_masks` asks for them."""
    return heads(torch.tensor(observations), torch.tensor(action_masks))[0].mode.numpy()


for _ in range(40):
    steps = []
    observations, _ = envs.reset()
    done = False
    while not done:  # all copies end together
        state = torch.tensor(observations), torch.tensor(action_masks(envs))
        with torch.no_grad():
            choices, values = heads(*state)
        actions = choices.sample()
        observations, rewards, terminated, _, _ = envs.step(actions.numpy())
        chances = choices.log_prob(actions).sum(-1)
        steps.append((*state, actions, chances, values, torch.tensor(rewards).float()))
        done = terminated.all()
    seen, masks, actions, old, values, paid = map(torch.stack, zip(*steps, strict=True))
    returns = paid.flip(0).cumsum(0).flip(0)
    advantages = returns - values
    advantages = (advantages - advantages.mean(1, keepdim=True)) / advantages.std()
    for _ in range(4):
        choices, values = heads(seen, masks)
        ratio = (choices.log_prob(actions).sum(-1) - old).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(0.8, 1.2) * advantages)
        optimizer.zero_grad()
        (0.5 * (values - returns).square() - gain).mean().backward()
        optimizer.step()

result = jpc_baselines.score(policy, envs)
print(result)

for _ in range(16):  # enough to fill the wrapper's queue
    observations, _ = envs.reset()
    done = False
    while not done:
        observations, _, terminated, _, _ = envs.step(policy(observations, action_masks(envs)))
        done = terminated.all()
agreement.check("RecordEpisodeStatistics", list(envs.return_queue), result.mean, result.margin)
