"""A cell's file: JSON of format 1, with a scenario file's object or a preset's name inside."""

import json
from typing import Any

from jpc_env.core.types import FilePath
from jpc_env.scenario import file as scenario_file
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import PRESETS
from jpc_env.storage.files import check_version, write_atomically

FORMAT = 1
_REQUIRED = "users", "scenario"
_FIELDS = "format", "name", "users", "channel", "scenario"


def as_fields(record: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Cell` in a file's JSON object."""
    if "q" in record:
        raise ValueError("this is a scenario's file; put it in a cell with Cell(path, users=...)")
    scenario_file.check_fields(check_version(record, "cell file", FORMAT), _REQUIRED, _FIELDS)
    scenario = record["scenario"]
    if isinstance(scenario, dict) and "format" in scenario:
        try:
            scenario = Scenario(**scenario_file.as_fields(scenario, None))
        except ValueError as error:
            raise type(error)(f"in its scenario, {error}") from None
    elif scenario not in PRESETS:
        raise ValueError(
            "the field 'scenario' must hold all of a scenario file, its 'format' included, or a "
            f"preset's name ({', '.join(PRESETS)}), not {repr(scenario)[:60]}"
        )
    fields = {field: value for field, value in record.items() if field != "format"}
    return fields | {"scenario": scenario, "users": scenario_file.whole(record["users"])}


def write(path: FilePath, record: dict[str, Any], scenario: Scenario) -> None:
    """Write `Cell.as_record`, and the scenario after it as its own file would have it."""
    head = json.dumps({"format": FORMAT} | record, ensure_ascii=False).removesuffix("}")
    write_atomically(path, f'{head},\n"scenario": {scenario_file.as_json(scenario._fields())}}}\n')
