"""Options that several commands share."""

from dataclasses import dataclass
from typing import Annotated, Literal

from cyclopts import Parameter

SCENARIO_HELP = (
    "A preset such as mixed, the cell stadium, the chain browse or the trace sqlite (a wrong name "
    "lists them all), a generated scenario such as test-0, a trace from jpc fetch, the file of any "
    "of these, or a table of request probabilities as CSV."
)
POLICY_HELP = (
    "A baseline such as index or lru, 'shipped' for the preset's trained agent if it has one "
    "('shipped-v2' for its second), 'general' for the agent that plays any scenario, a saved agent "
    "or a run's folder, or your own as module:name or file.py:name. Takes several."
)

ScenarioOption = Annotated[
    str | None, Parameter(help=f"{SCENARIO_HELP} The default is a saved agent's own, or mixed.")
]
Policies = Annotated[list[str] | None, Parameter(consume_multiple=True, help=POLICY_HELP)]
TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", "d", "excel", "compact", "ticks", "filetime"]
Flag = Annotated[bool, Parameter(negative=(), show_default=False)]


@Parameter(name="*")
@dataclass(frozen=True)
class Changes:
    """The flags that change what `--scenario` names.

    Parameters
    ----------
    buffer_size
        How many items the buffer holds. It replaces the scenario's own number. A trace also takes
        a percentage of its items, such as 10%, and one with sizes takes bytes, such as 100MB.
    chain
        Read the CSV file as a chain's matrix: row i has the chances of the request after item i.
        It needs --buffer-size and --slots.
    slots
        The number of slots in an episode of a chain. Of a trace, keep only so many first slots.
    cell
        Put the scenario in a cell of so many users, who share one link.
    fading
        STATES PRICE CORRELATION. Put the scenario in a cell whose link has Rayleigh fading, such as
        4 0.4 0.7. The price is the cost of a push at the mean power gain.
    """

    buffer_size: int | str | None = None
    chain: Flag = False
    slots: int | None = None
    cell: int | None = None
    fading: Annotated[tuple[int, float, float] | None, Parameter(negative=())] = None

    def given(self) -> str | None:
        """The first of these flags that was given."""
        fields = (
            field for field, value in vars(self).items() if value is not getattr(UNCHANGED, field)
        )
        return next((f"--{field.replace('_', '-')}" for field in fields), None)


@Parameter(name="*")
@dataclass(frozen=True)
class Options:
    """The flags that say how the user's policies play. They do not apply to baselines.

    Parameters
    ----------
    env
        module:factory. Your policies play through the env that it makes, with its wrappers. It is
        given scenario and rdi if it has parameters of those names. The first may also have the
        name of the problem's family, such as trace, if it has no default.
    rdi
        The request delay information (RDI) of your policies: whether they see each request after
        its slot (causal, the default), none (statistical) or all in advance (noncausal).
    allow_pickle
        Load Stable-Baselines3 zips and Zoo statistics. They can run any code.
    stochastic
        Have stochastic models draw their actions, and not take the most likely ones.
    """

    env: str | None = None
    rdi: Literal["causal", "statistical", "noncausal"] | None = None
    allow_pickle: Flag = False
    stochastic: Flag = False


UNCHANGED = Changes()
USUAL = Options()
