"""A trace's trained agent. It keeps no requests, and plays any trace at any buffer size."""

from copy import copy
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from jpc_agents.core.agent import Tensors, Trained, with_prefix
from jpc_agents.core.rng_guard import isolated
from jpc_agents.settings import Settings
from jpc_agents.trace import forecasts
from jpc_agents.trace.choosing import ChoosingPolicy, network_for
from jpc_agents.trace.migration import migrated
from jpc_agents.trace.reuse import ReusePolicy
from jpc_agents.trace.stretch import TrainingStretch
from jpc_baselines.core.policy import Policy
from jpc_env.core.rules import Rules
from jpc_env.core.types import IntArray
from jpc_env.families import as_problem_of

FORECASTING = "reuse-forecast", "reuse-forecast-no-push"
_SIZES = "num_items", "num_slots", "buffer_size", "push_cost", "warmup"


class TraceAgent(Trained):
    """`score` takes it on any trace. `predict` needs the trace, which `load` takes as `scenario`.

    Attributes:
        keeps_learning: Whether `reuse-forecast` learns on from the past as it plays.
    """

    def __init__(self, trace: Any, settings: Settings, network: Any) -> None:
        """`trace` may be its `Rules`."""
        super().__init__(settings, network, general=True)
        self.keeps_learning = settings.algo in FORECASTING
        self.training_data = TrainingStretch.of_sizes(trace)
        self._sizes = {name: getattr(trace, name) for name in _SIZES}

    def for_scenario(self, scenario: Any) -> Policy:
        """The policy for one trace, of which it reads only the rules. Nothing is trained."""
        if isinstance(scenario, Rules):
            scenario = scenario.with_no_demand()
        advice = "; name one, as with --scenario"
        trace = as_problem_of("trace", scenario, f"an agent of {self.settings.algo}", advice)
        policy: Any
        if self.settings.algo in FORECASTING:
            seed = self.settings.seed if self.keeps_learning else None
            policy = ReusePolicy(trace, self._network, self.settings.algo == FORECASTING[0], seed)
        else:
            policy = ChoosingPolicy(trace, self._network)
        policy.training_data = self.training_data
        return policy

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

    @cached_property
    def _policy(self) -> Policy:
        if trace := getattr(self, "scenario", None):
            return self.for_scenario(trace)
        raise ValueError(
            "predict needs the trace, since observations do not show its buffer size and push "
            "cost; use agent.for_scenario(trace).predict, or load the agent with scenario=trace"
        )

    def _for(self, problem: Any) -> Any:
        """An agent of format 6 gets the hashes that it lacks from the trace of its run."""
        made = super()._for(problem)
        if problem and self.training_data == TrainingStretch.of_sizes(problem):
            made.training_data = TrainingStretch.of(problem)
        return made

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
        state = with_prefix("network.", tensors)
        with isolated():
            if settings.algo in FORECASTING:
                network: Any = forecasts.new_networks()
                state = migrated(state)
            else:
                network = network_for(state)
        network.load_state_dict(state)
        agent = cls(SimpleNamespace(**header["trace"]), settings, network)
        if stored := header.get("training_data"):
            agent.training_data = TrainingStretch(**stored)
        agent.versions = header["versions"]
        agent.curve = header["curve"]
        agent.keeps_learning = header["keeps_learning"]
        return agent
