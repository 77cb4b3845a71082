"""The steps from stock MaskablePPO to `forecast-ppo`, for the table and the figure in the manual.

The first and the last step are published rows. The two between are run here with the protocol of
their tracks. It prints the table, and draws docs/ablation.png.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from torch import Tensor, nn

from jpc_agents import algorithms
from jpc_agents.core.network import ItemNetwork
from jpc_agents.forecast.env import Forecasting
from jpc_agents.forecast.forecaster import HORIZONS
from jpc_agents.training import online
from jpc_baselines import score_algorithm
from jpc_baselines.scoring.intervals import mean_of
from jpc_cli.bench import plots, standings, tracks
from jpc_cli.output import figures, text
from jpc_env.families import as_problem

TASKS = {"wide": "online", "audience": "online", "browse": "recurring"}
FIGURE = Path(__file__).parent.parent / "docs" / "ablation.png"


class SharedLayers(nn.Module):
    """The item network on all items. It has no forecasts, but a table that PPO itself learns."""

    def __init__(self, num_items: int, contexts: int, choices: int) -> None:
        super().__init__()
        self.table = nn.Parameter(0.1 * torch.randn(contexts, num_items, HORIZONS))
        self.network = ItemNetwork(32, per_item=2 + HORIZONS, outputs=choices)
        self.none = nn.Linear(2, choices)
        self.latent_dim_pi = choices * (num_items + 1)
        self.latent_dim_vf = 1

    def forward(self, seen: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        cached = seen["buffer"].float()
        slot = seen["timeslot"].flatten()
        context = seen.get("request", slot).flatten().long()
        gone = seen.get("outdated", torch.arange(cached.shape[1]) == context[:, None]).float()
        flags = torch.stack([cached, (1 - cached) * (1 - gone)], 2)
        shared = torch.stack([slot / 32, cached.sum(1) / 4, gone.mean(1)], 1)
        logits, rest = self.network.heads(torch.cat([flags, self.table[context]], 2), shared)
        return torch.cat([logits, self.none(rest[:, :2])[..., None]], 2).flatten(1), rest[:, 2:]

    def forward_actor(self, seen: dict[str, Tensor]) -> Tensor:
        return self(seen)[0]

    def forward_critic(self, seen: dict[str, Tensor]) -> Tensor:
        return self(seen)[1]


class SharedPolicy(MaskableMultiInputActorCriticPolicy):
    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        spaces: Any = self.observation_space
        choices = self.action_space.nvec  # type: ignore[attr-defined]
        contexts = spaces["request" if "request" in spaces.spaces else "timeslot"].n
        self.mlp_extractor = SharedLayers(int(choices[0]) - 1, int(contexts), len(choices))  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def extract_features(self, obs: Any, features_extractor: Any = None) -> Any:
        return obs

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        distribution = self._get_action_dist_from_latent(self.mlp_extractor.forward_actor(obs))
        distribution.apply_masking(action_masks)
        return distribution

    def predict_values(self, obs: Any) -> Tensor:
        return self.mlp_extractor.forward_critic(obs)


class RealRewards(Forecasting):
    def _reward(self, hits: Any, buffer: Any, costs: Any, real: Any) -> Any:
        return real


STEPS: dict[str, Any] = {
    "stock MaskablePPO": "maskable-ppo",
    "+ a shared network": partial(algorithms.maskable_ppo, policy=SharedPolicy),
    "+ forecasts as features": partial(online.forecast_ppo, wrapper=RealRewards),
    "+ the forecast reward": "forecast-ppo",
}


def run(step: str, task: str, seed: int) -> tuple[float, list[Any]]:
    """The final share, and the learning curve."""
    track = tracks.track(TASKS[task], quick=False)
    algorithm = STEPS[step]
    if isinstance(algorithm, str):
        runs = track.published()
        return runs["shares"][algorithm][task][seed], runs["curves"][algorithm][task][seed]
    episodes = track.protocol.episodes
    budget = tracks.ONLINE_BUDGET
    result = score_algorithm(algorithm, task, budget, seed, episodes=episodes, against=())
    assert result.share
    return result.share.mean, [point[:2] for point in result.curve]


def main() -> None:
    jobs = list(product(STEPS, TASKS, range(5)))
    with ProcessPoolExecutor() as pool:
        results = dict(zip(jobs, pool.map(run, *zip(*jobs, strict=True)), strict=True))
    rows = {step: [step] for step in STEPS}
    panels: dict[str, list[plots.Line]] = {task: [] for task in TASKS}
    for step, task in product(STEPS, TASKS):
        shares, curves = zip(*(results[step, task, seed] for seed in range(5)), strict=True)
        share = mean_of(100 * np.array(shares))
        rows[step].append(f"{share.mean:.1f} ± {share.margin:.1f}")
        least = -np.inf if as_problem(task).has_costs else 0
        panels[task].append((step, standings.mean_curve([curves], least, most=1), False))
    print(text.markdown(["step", *TASKS], list(rows.values())))
    figures.save(plots.learning_curves(panels), FIGURE)


if __name__ == "__main__":
    main()
