"""A trace's trained agent. It keeps no requests, and plays any trace at any buffer size."""

import warnings
from copy import copy
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

from jpc_agents.core.agent import Tensors, Trained, with_prefix
from jpc_agents.core.rng_guard import isolated
from jpc_agents.settings import Settings
from jpc_agents.trace import forecasts
from jpc_agents.trace.choosing import ChoosingPolicy
from jpc_agents.trace.reuse import ReusePolicy
from jpc_baselines.core.policy import Policy
from jpc_env.core.rules import Rules
from jpc_env.core.types import IntArray
from jpc_env.families import as_problem_of
from jpc_env.trace import candidates
from jpc_env.trace.model import Trace

FORECASTING = "reuse-forecast", "reuse-forecast-no-push"
_SIZES = "num_items", "num_slots", "buffer_size", "push_cost", "warmup"


class TraceAgent(Trained):
    """`score` takes it on any trace. `predict` plays one of the sizes that it was trained on.

    Attributes:
        keeps_learning: Whether `reuse-forecast` learns on from the past as it plays.
    """

    def __init__(self, trace: Any, settings: Settings, network: Any) -> None:
        """`trace` may be its `Rules`."""
        super().__init__(settings, network, general=True)
        self.keeps_learning = settings.algo in FORECASTING
        self._sizes = {name: getattr(trace, name) for name in _SIZES}

    def for_scenario(self, scenario: Any) -> Policy:
        """The policy for one trace, of which it reads only the sizes. Nothing is trained."""
        if isinstance(scenario, Rules):
            scenario = scenario.with_no_demand()
        advice = "; name one, as with --scenario"
        trace = as_problem_of("trace", scenario, f"an agent of {self.settings.algo}", advice)
        if (seen := self._requests_met(trace)) > 0:
            warnings.warn(
                f"the agent seems to have trained on {seen:,} of the requests that are scored; "
                f"its warm-up was {self._sizes['warmup']:,}, and this one is {trace.warmup:,}",
                stacklevel=2,
            )
        if self.settings.algo not in FORECASTING:
            return ChoosingPolicy(trace, self._network)
        seed = self.settings.seed if self.keeps_learning else None
        return ReusePolicy(trace, self._network, self.settings.algo == FORECASTING[0], seed)

    def predict(self, observation: Any, *arguments: Any, **keywords: Any) -> tuple[IntArray, Any]:
        """As a baseline's. It has memory, so show it every slot in turn."""
        return self._policy.predict(observation, *arguments, **keywords)

    def frozen(self) -> "TraceAgent":
        """A copy that learns no more as it plays, and so is several times as fast."""
        twin = copy(self)
        twin.keeps_learning = False
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_policy"}

    def _requests_met(self, trace: Trace) -> int:
        """How far its warm-up reached past this trace's, if that has the same T and L."""
        is_same = all(getattr(trace, size) == self._sizes[size] for size in _SIZES[:2])
        return self._sizes["warmup"] - trace.warmup if is_same else 0

    @cached_property
    def _policy(self) -> Policy:
        if trace := getattr(self, "scenario", None):
            return self.for_scenario(trace)
        num_items, num_slots, *rules = self._sizes.values()
        stand_in = np.arange(num_slots + 1, dtype=np.int32).clip(max=num_items - 1)
        return self.for_scenario(Trace(stand_in, *rules))

    def _remade(self, problem: Any) -> Trained:
        """Given a trace, it has that as its `scenario`, which `predict` and the commands play."""
        twin: Any = copy(self)
        if problem:
            twin.scenario = as_problem_of("trace", problem, f"an agent of {self.settings.algo}")
        return twin

    def _packed(self) -> tuple[dict[str, Any], Tensors]:
        return {"trace": self._sizes, "keeps_learning": self.keeps_learning}, {}

    @classmethod
    def _read(cls, header: dict[str, Any], tensors: Tensors) -> Trained:
        settings = Settings(**header["settings"])
        with isolated():
            spaces = candidates.OBSERVATION_SPACE, candidates.action_space()
            if settings.algo in FORECASTING:
                network: Any = forecasts.new_networks()
            else:
                network = MaskableActorCriticPolicy(*spaces, lambda _: 0.0)
        network.load_state_dict(with_prefix("network.", tensors))
        agent = cls(SimpleNamespace(**header["trace"]), settings, network)
        agent.versions = header["versions"]
        agent.keeps_learning = header["keeps_learning"]
        return agent
