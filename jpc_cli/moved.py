"""Where the modules of earlier releases went. See `jpc_env.core.moved`."""

import sys

from jpc_agents.moved import OnDemand

HOMES = {
    "episode": "output.episode",
    "errors": "output.errors",
    "figures": "output.figures",
    "options": "inputs.options",
    "policies": "inputs.policies",
    "regrets": "output.regrets",
    "scorecard": "output.scorecard",
    "text": "output.text",
    "user_modules": "inputs.user_modules",
}

sys.meta_path.append(OnDemand("jpc_cli", HOMES))
