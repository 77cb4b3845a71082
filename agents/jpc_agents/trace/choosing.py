"""MaskablePPO's default network behind `Candidates`: in training, and in play without torch."""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from jpc_agents.core.agent import Tensors
from jpc_baselines.trace import choosing
from jpc_env.trace.layout import Layout
from jpc_env.trace.model import Trace

_MASKED = -1e8  # the logit of a choice that is not allowed, as in sb3-contrib


class Network(MaskableActorCriticPolicy):
    """The stock weights and distribution, in fewer calls. Both parts of an action have one size."""

    def set_training_mode(self, mode: bool) -> None:
        """Each rollout begins with this call."""
        super().set_training_mode(mode)
        self._actor = _actor(self)
        self._critic = _linear_layers(self.mlp_extractor.value_net, self.value_net)

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """For rollouts, which need no gradient, so it is in NumPy."""
        seen = obs.numpy()
        logits = np.where(action_masks, _through(self._actor, seen), _MASKED)
        logits = logits.reshape(len(seen), 2, -1)
        logits -= logits.max(axis=2, keepdims=True)
        noise = 0 if deterministic else np.random.gumbel(size=logits.shape)  # noqa: NPY002
        actions = (logits + noise).argmax(axis=2)
        taken = logits[np.arange(len(seen))[:, None], [0, 1], actions]
        log_chances = (taken - np.log(np.exp(logits).sum(axis=2))).sum(axis=1)
        values = _through(self._critic, seen)
        return torch.from_numpy(actions), torch.from_numpy(values), torch.from_numpy(log_chances)

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The values, the actions' log chances, and the entropies."""
        for_actor, for_critic = self.mlp_extractor(obs)
        logits = self.action_net(for_actor).masked_fill(action_masks == 0, _MASKED)
        # With the batch last, torch vectorises the softmax.
        logs = logits.T.reshape(2, -1, len(obs)).log_softmax(dim=1)
        taken = logs.gather(1, actions.T.long()[:, None]).sum(dim=(0, 1))
        return self.value_net(for_critic), taken, -(logs.exp() * logs).sum(dim=(0, 1))


def network_for(state: Tensors) -> Network:
    """An untrained network that these saved weights fit."""
    layout = _layout_of(state["mlp_extractor.policy_net.0.weight"].shape[1])
    return Network(layout.observation_space(), layout.action_space(), lambda _: 0.0)


class ChoosingPolicy(choosing.ChoosingPolicy):
    """Takes the most likely allowed choice of a network, as it is now."""

    def __init__(self, trace: Trace, network: Any) -> None:
        layout = _layout_of(network.observation_space.shape[0])
        super().__init__(trace, layout, choosing.Layers.of(_actor(network)))


def _layout_of(size: int) -> Layout:
    return Layout(is_extended=size != Layout().size)


def _actor(network: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    return _linear_layers(network.mlp_extractor.policy_net, network.action_net)


def _linear_layers(hidden: nn.Sequential, last: nn.Module) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each one's weights and biases. They are views."""
    layers = [each for each in (*hidden, last) if isinstance(each, nn.Linear)]
    return [(each.weight.detach().numpy(), each.bias.detach().numpy()) for each in layers]


def _through(layers: list[tuple[np.ndarray, np.ndarray]], values: np.ndarray) -> np.ndarray:
    for weights, biases in layers[:-1]:
        values = np.tanh(values @ weights.T + biases)
    weights, biases = layers[-1]
    return values @ weights.T + biases
