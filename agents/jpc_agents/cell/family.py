"""A cell's rows in the table of training."""

from jpc_agents.families import Algorithm, Family

_ROWS = {
    "maskable-ppo": Algorithm(
        "cell.recipe:TRAINER", 400_000, 3e-3, "Our agent that starts from the baseline index."
    ),
    "rollout-ppo": Algorithm(
        "cell.recipe:ROLLOUTS", 150_000, 3e-3, "Ours with rollouts of index, for costly pushes."
    ),
}
CELL = Family(_ROWS, "maskable-ppo", "cell.agent:CellAgent")
