"""Where the modules of earlier releases went. See `jpc_env.core.moved`."""

import sys

from jpc_env.core.moved import Moved

HOMES = {
    "base": "core.env envs.base",
    "cell.cell_file": "cell.file",
    "cell.env": "envs.cell",
    "cell.episodes": "cell.dynamics",
    "cell.look_ahead": "cell.features",
    "checks": "core.checks",
    "cores": "core.cores",
    "draws": "scenario.draws",
    "dynamics": "scenario.dynamics",
    "env": "envs.single",
    "fields": "scenario.fields core.fields",
    "generated_demand": "envs.generated_demand",
    "generated_env": "envs.generated",
    "hidden_demand": "core.rules",
    "jit": "core.jit",
    "logs.fitting": "fitting.result",
    "logs.trust": "fitting.assessment",
    "look_ahead": "scenario.features",
    "mask_styles": "core.mask_styles",
    "presets": "scenario.presets cell.model",
    "problems": "families core.problem core.spaces",
    "rendering": "pictures.rendering",
    "spaces": "scenario.spaces core.spaces",
    "storage.scenario_file": "scenario.file",
    "types": "core.types",
    "user_types": "scenario.user_types",
    "vector": "envs.vector core.vector",
}
RENAMED = {"Base": "BaseEnv", "Tape": None}

sys.meta_path.append(Moved("jpc_env", HOMES, RENAMED))
