"""What a chain provides to the envs."""

from jpc_env.chain import features, file, presets, spaces
from jpc_env.chain.dynamics import ChainEpisodes
from jpc_env.chain.model import Chain
from jpc_env.core.family import Family

CHAIN = Family(
    model=Chain,
    env="JPCChain",
    env_id="JPC-Chain-v0",
    rdis=("causal",),
    has_replays=True,
    presets=presets.CHAIN_PRESETS,
    preset=presets.chain_preset,
    read_arguments=file.read_arguments,
    start=ChainEpisodes,
    reset_options=spaces.reset_options,
    observation_space=spaces.observation_space,
    read_batch=spaces.read_batch,
    feature_space=features.feature_space,
    features=features.features,
    expected_hits=features.expected_hits,
)
