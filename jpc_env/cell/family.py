"""What the cell provides to the envs."""

from jpc_env.cell import features, file, presets, spaces
from jpc_env.cell.dynamics import CellEpisodes
from jpc_env.cell.model import CELL_PRESETS, Cell
from jpc_env.core.family import Family

CELL = Family(
    model=Cell,
    env="JPCCell",
    env_id="JPC-Cell-v0",
    rdis=("causal",),
    has_replays=False,
    presets=CELL_PRESETS,
    preset=presets.cell_preset,
    read_arguments=file.read_arguments,
    start=CellEpisodes,
    reset_options=spaces.reset_options,
    observation_space=spaces.observation_space,
    read_batch=spaces.read_batch,
    feature_space=features.feature_space,
    features=features.features,
    expected_hits=features.expected_hits,
)
