"""PPO in TorchRL on the native vector env, with the mask inside the observation."""

import gymnasium
import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import agreement
import jpc_baselines
from jpc_env.vector_wrappers import DiscreteActions, LookAhead, MaskInObservation

SLOTS = 16

torch.manual_seed(100)
native = gymnasium.make_vec("jpc_env:JPC-Mixed-v0", num_envs=256, autoreset_mode="Disabled")
envs = MaskInObservation(DiscreteActions(LookAhead(native)), "torchrl")
env = GymWrapper(envs, categorical_action_encoding=True)
env.set_seed(100)

size = env.observation_spec["observation"].shape[-1]
choices = env.action_spec.space.n
actor = ProbabilisticActor(
    TensorDictModule(MLP(size, choices, num_cells=[128]), ["observation"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(size, 1, num_cells=[128]))
advantage = GAE(gamma=1.0, lmbda=0.9, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic)
optimizer = torch.optim.Adam(loss.parameters(), 3e-3)

for _ in range(30):
    with torch.no_grad():
        steps = advantage(env.rollout(SLOTS, actor)).reshape(-1)
    for _ in range(4):
        losses = loss(steps)
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimizer.step()


@jpc_baselines.batched
def policy(observations: dict[str, np.ndarray]) -> np.ndarray:
    """The actor, on Gymnasium's arrays."""
    return actor(TensorDict(observations, [envs.num_envs]))["action"].numpy()


with torch.no_grad(), set_exploration_type(ExplorationType.MODE):
    result = jpc_baselines.score(policy, envs)  # the Gymnasium env, not TorchRL's around it
    played = [env.rollout(SLOTS, actor)["next", "reward"].sum((1, 2)) for _ in range(16)]
print(result)
agreement.check("rollout", torch.cat(played).numpy(), result.mean, result.margin)
