import pickle
from importlib import import_module
from pathlib import Path

import gymnasium
import pytest
from gymnasium.envs.registration import EnvSpec

import jpc_env
from jpc_baselines import RecordScore
from jpc_env import JPCEnv, JPCVectorEnv, preset, wrappers

OWN = preset("audience").replace(buffer_size=2, name="café")


def test_ones_own_id_has_all_that_ours_have():
    OWN.save("own.json")
    jpc_env.register("mine/Own-v0", Path("own.json"), rdi="noncausal")
    try:
        Path("own.json").unlink()
        env, envs = gymnasium.make("mine/Own-v0"), gymnasium.make_vec("mine/Own-v0", 3)
        assert (type(env), type(envs)) == (JPCEnv, JPCVectorEnv)
        for spec in gymnasium.spec("mine/Own-v0"), env.spec:
            again = gymnasium.make(EnvSpec.from_json(spec.to_json()))
            assert (again.scenario, again.rdi) == (OWN, "noncausal")
        assert gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json())).num_envs == 3
    finally:
        del gymnasium.registry["mine/Own-v0"]
    with pytest.raises(ValueError, match="rdi must be"):
        jpc_env.register("Bad-v0", "mixed", rdi="full")
    assert "Bad-v0" not in gymnasium.registry


@pytest.mark.parametrize("source", [OWN, Path("own.json")], ids=["scenario", "path"])
def test_a_wrapped_envs_spec_is_json_with_the_whole_scenario(source):
    OWN.save("own.json")
    env = wrappers.LookAhead(gymnasium.make("JPC-v0", scenario=source))
    assert env.spec.kwargs["scenario"] == source
    text = pickle.loads(pickle.dumps(env)).spec.to_json()
    Path("own.json").unlink()
    again = gymnasium.make(EnvSpec.from_json(text))
    assert (type(again), again.unwrapped.scenario) == (wrappers.LookAhead, OWN)


def is_public(entry_point):
    module, name = entry_point.split(":")
    public_modules = "jpc_env", "jpc_env.wrappers", "jpc_baselines"
    return module in public_modules and name in import_module(module).__all__


def test_the_specs_of_our_ids_record_public_names():
    specs = [spec for env_id, spec in gymnasium.registry.items() if env_id.startswith("JPC-")]
    entry_points = {spec.entry_point for spec in specs}
    entry_points |= {spec.vector_entry_point for spec in specs}
    assert "jpc_env:JPCTraceVectorEnv" in entry_points
    assert [each for each in entry_points if not is_public(each)] == []


def test_the_specs_of_all_our_wrappers_record_public_names():
    scenario_env = wrappers.LookAhead(wrappers.ExpectedReward(gymnasium.make("JPC-Mixed-v0")))
    scenario_env = wrappers.MaskInObservation(wrappers.DiscreteActions(scenario_env), "tianshou")
    trace_env = gymnasium.make("JPC-Trace-v0", trace=jpc_env.Trace(list("abcabc"), 2))
    trace_env = RecordScore(wrappers.HindsightReward(wrappers.Candidates(trace_env)))
    recorded = scenario_env.spec.additional_wrappers + trace_env.spec.additional_wrappers
    assert {each.name for each in recorded} == {*wrappers.__all__, "RecordScore"}
    assert [each.entry_point for each in recorded if not is_public(each.entry_point)] == []


@pytest.mark.parametrize("make", [JPCEnv, JPCVectorEnv])
def test_only_near_misses_of_our_reset_option_are_refused(make):
    assert make().reset(options={"minari_autoseed": False, "reset_mask": True})[1] == {}
    for key in "request_slot", "requests", "Request-Slots", "slots":
        with pytest.raises(ValueError, match="did you mean 'request_slots'"):
            make().reset(options={key: []})


@pytest.mark.parametrize("name", ["JPC-Mixed-v0", "jpc_env:JPC-Mixed-v0"])
def test_an_id_in_a_scenarios_place_is_told_from_a_missing_file(name):
    with pytest.raises(ValueError, match="is an env's id"):
        jpc_env.JPCEnv(name)
