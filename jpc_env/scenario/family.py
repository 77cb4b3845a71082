"""What the paper's model provides to the envs."""

from jpc_env.core.family import Family
from jpc_env.core.types import RDIS
from jpc_env.scenario import features, file, generated, presets, spaces
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario

SCENARIO = Family(
    model=Scenario,
    env="JPC",
    env_id="JPC-v0",
    rdis=RDIS,
    has_replays=True,
    presets=presets.PRESETS,
    preset=presets.preset,
    read_arguments=file.read_arguments,
    start=Episodes,
    reset_options=spaces.reset_options,
    observation_space=spaces.observation_space,
    read_batch=spaces.read_batch,
    feature_space=features.feature_space,
    features=features.features,
    expected_hits=features.expected_hits,
    generated=generated.named,
)
