"""A program that follows a release's manual, and the env specs that it stored, go on working."""

import json
import sys

import gymnasium
import pytest
from gymnasium.envs.registration import EnvSpec

import jpc_env
from support import FIXTURES, assert_holds_all_of, read_json

RELEASES = {
    "0.1.0": FIXTURES / "v1",
    "0.2.0": FIXTURES / "v2",
    "0.3.0": FIXTURES / "v3",
    "0.4.0": FIXTURES / "v5/release",
}
# Whoever registered this spec of 0.3.0 typed a private path, which no release recorded by itself.
PRIVATE_SPEC = "own"
PRIVATE_PATH = "jpc_env.cell.env"


def as_json(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def promised(found):
    """What a program saw, without pictures in text, formats' numbers, and the order of ties."""
    if isinstance(found, list):
        return [promised(each) for each in found]
    if isinstance(found, str) and found.startswith("{"):  # the text of a file
        return promised(json.loads(found))
    if isinstance(found, str) and "O hit" in found:  # the legend of a picture
        return None
    if not isinstance(found, dict):
        return found
    if "decisions" in found:  # rounding, and so the build of BLAS, orders those of equal regret
        return found | {"decisions": [each["cost"] for each in found["decisions"]]}
    return {key: promised(value) for key, value in found.items() if key != "format"}


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
@pytest.mark.parametrize("release", RELEASES)
def test_the_program_of_a_release_gives_its_numbers(release, monkeypatch):
    monkeypatch.setitem(sys.modules, PRIVATE_PATH, jpc_env)
    folder = RELEASES[release]
    exec((folder / "program.py").read_text("utf-8"), {})
    now = read_json("numbers.json")
    then = read_json(folder / "program.json")
    assert_holds_all_of(promised(now), promised(then))


@pytest.mark.parametrize("release", ["0.3.0", "0.4.0"])
def test_the_env_specs_of_a_release_make_the_same_envs(release):
    """Minari keeps such a spec in a dataset, and recovers the env from it in this way."""
    specs = read_json(RELEASES[release] / "stored/specs.json")
    specs.pop(PRIVATE_SPEC, None)
    first_observations = read_json(RELEASES[release] / "program.json")["specs"]
    for name, text in specs.items():
        env = gymnasium.make(EnvSpec.from_json(text))
        assert_holds_all_of(as_json(env.reset(seed=1)[0]), first_observations[name])
        stored = json.loads(text)
        remade = json.loads(env.spec.to_json())
        assert_holds_all_of(remade["kwargs"], stored["kwargs"])
        assert wrapper_names(remade) == wrapper_names(stored)


def wrapper_names(spec):
    return [wrapper["name"] for wrapper in spec["additional_wrappers"]]
