"""Finds the problem that a name, a path or a spec's JSON stands for, among some families."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium

from jpc_env.core.access import Access
from jpc_env.core.checks import reading
from jpc_env.core.family import Family
from jpc_env.core.problem import Problem
from jpc_env.core.rules import check_known
from jpc_env.storage.problem_file import read_record
from jpc_env.storage.q_table import q_table_record


def find(source: Any, families: Sequence[Family[Any]], buffer_size: int | None = None) -> Problem:
    """The problem that `source` stands for. A `q` table's file needs a `buffer_size`."""
    check_known(source, "a baseline, a score or a new env")
    if isinstance(source, Problem):
        return source
    if isinstance(source, Mapping):  # from an env's spec in JSON
        return (owner_of(source, families) or families[0]).model(**source)
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise ValueError(f"scenario must be a Scenario, a preset's name or a path, not a {kind}")
    for family in families:
        if source in family.presets:
            return family.presets[str(source)](str(source))
    if not Path(source).exists() or Path(source).is_dir():
        return _generated(str(source), families)
    with reading(source):  # it is opened once, since it may be a pipe
        record = read_record(source, partial(q_table_record, buffer_size))
        family = owner_of(record, families) or families[0]  # which will say what is wrong
        problem = family.model(**family.read_arguments(record, buffer_size))
    return problem.restricted_to(Access.of(source))


def owner_of(record: Mapping[str, Any], families: Iterable[Family[Any]]) -> Family[Any] | None:
    """The first family whose marker this JSON object has."""
    return next((each for each in families if each.marker in record), None)


def _generated(name: str, families: Sequence[Family[Any]]) -> Problem:
    for family in families:
        if problem := family.generated(name):
            return problem
    if name.rpartition(":")[2] in gymnasium.registry:
        raise ValueError(
            f"{name!r} is an env's id, and not a scenario. Give a preset's name or a "
            "file; score and compare also take the env that gymnasium.make gives"
        )
    shipping = (each for each in families if each.presets)
    presets = (f"the {each.model.family}s are {', '.join(each.presets)}" for each in shipping)
    raise ValueError(f"scenario {name!r} is neither a file nor a preset ({'; '.join(presets)})")
