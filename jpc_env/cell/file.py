"""A cell's file: JSON of format 1, with a scenario file's object or a preset's name inside."""

from typing import Any

from jpc_env.core.checks import reading
from jpc_env.core.types import FilePath
from jpc_env.families import fields_of
from jpc_env.scenario import file as scenario_file
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import PRESETS
from jpc_env.storage.files import write_atomically
from jpc_env.storage.problem_file import as_json, check_fields, whole

FORMAT = 1
_REQUIRED = "users", "scenario"
_FIELDS = "name", "users", "channel", "scenario"


def read_arguments(record: dict[str, Any], buffer_size: int | None) -> dict[str, Any]:
    """The arguments of `Cell` in a file's JSON object. Its scenario has its own buffer size."""
    fields = fields_of(record, "cell", FORMAT)
    check_fields(fields, _REQUIRED, _FIELDS)
    scenario = fields["scenario"]
    if isinstance(scenario, dict) and "format" in scenario:
        with reading("in its scenario"):
            scenario = Scenario(**scenario_file.read_arguments(scenario, None))
    elif scenario not in PRESETS:
        raise ValueError(
            "the field 'scenario' must hold all of a scenario file, its 'format' included, or a "
            f"preset's name ({', '.join(PRESETS)}), not {repr(scenario)[:60]}"
        )
    return fields | {"scenario": scenario, "users": whole(fields["users"])}


def write(path: FilePath, record: dict[str, Any], scenario: Scenario) -> None:
    """Write `Cell.as_record`, and the scenario after it as its own file would have it."""
    head = as_json({"format": FORMAT} | record, tables=()).removesuffix("}")
    inner = scenario_file.text_of(scenario.as_arguments())
    write_atomically(path, f'{head},\n"scenario": {inner}}}\n', scenario.access)
