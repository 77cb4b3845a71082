"""A scenario as a learning algorithm may know it: its rules, and nothing of its demand."""

from typing import Any, NoReturn

import numpy as np

from jpc_env.scenario.model import Scenario

_TOLD = "num_items", "num_slots", "buffer_size", "capacity", "push_cost", "costs", "has_costs"


class HiddenDemandError(ValueError, AttributeError):
    """Something asked for the demand that an algorithm is to learn from play."""


class Rules:
    """Has a `Scenario`'s sizes and costs, and refuses all else of it by name."""

    name = None

    def __init__(self, scenario: Scenario) -> None:
        vars(self).update({field: getattr(scenario, field) for field in _TOLD})
        self.fingerprint = repr(self)

    def with_no_demand(self) -> Scenario:
        """A scenario of these rules in which nothing is requested."""
        q = np.zeros((self.num_items, self.num_slots))
        return Scenario(q, self.buffer_size, push_cost=self.push_cost)

    def refuse(self, what: str) -> NoReturn:
        """Say that `what` cannot be had."""
        raise HiddenDemandError(
            f"{what} needs the demand, q, which the envs of score_algorithm do not tell. They tell "
            f"only {', '.join(_TOLD)}, as attributes of env.unwrapped.scenario"
        )

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in (*dir(Scenario), *Scenario.__dataclass_fields__):
            self.refuse(f"scenario.{name}")
        raise AttributeError(name)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{field}={getattr(self, field)}" for field in _TOLD[:3])
        return f"Rules({sizes}{', with push costs' * self.has_costs})"


def check_known(scenario: Any, what: str) -> None:
    """Refuse `Rules`, or a cell that has them, where `what` needs a whole scenario."""
    if isinstance(rules := getattr(scenario, "scenario", scenario), Rules):
        rules.refuse(what)
