"""Where the modules of earlier releases went. See `jpc_env.core.moved`."""

import sys

from jpc_env.core.moved import Moved

HOMES = {
    "base": "core.env",
    "cell.cell_file": "cell.file",
    "cell.env": "envs.cell",
    "cell.episodes": "cell.dynamics",
    "cell.look_ahead": "cell.features",
    "checks": "core.checks",
    "cores": "core.cores",
    "draws": "scenario.draws",
    "dynamics": "scenario.dynamics",
    "env": "envs.single",
    "fields": "scenario.fields",
    "generated_demand": "envs.generated_demand",
    "generated_env": "envs.generated",
    "hidden_demand": "core.rules",
    "jit": "core.jit",
    "logs.fitting": "fitting.from_log",
    "logs.trust": "fitting.assessment",
    "look_ahead": "scenario.features",
    "mask_styles": "core.mask_styles",
    "presets": "scenario.presets",
    "problems": "families",
    "rendering": "pictures.rendering",
    "spaces": "scenario.spaces",
    "storage.scenario_file": "scenario.file",
    "types": "core.types",
    "user_types": "scenario.user_types",
    "vector": "envs.vector",
}

sys.meta_path.append(Moved("jpc_env", HOMES, {}))
