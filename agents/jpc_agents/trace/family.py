"""A trace's rows in the table of training. They all train on the warm-up."""

from jpc_agents.families import Algorithm, Family


def _row(trainer: str, rate: float, help: str) -> Algorithm:
    code = f"trace.{trainer}"
    return Algorithm(code, 200_000, rate, help, online=code)


_ROWS = {
    "reuse-forecast": _row(
        "training:reuse_forecast", 6e-3, "Ours: a supervised forecast under a fixed rule. No RL."
    ),
    "reuse-forecast-no-push": _row(
        "training:without_pushes", 6e-3, "The same, but it never pushes."
    ),
    "maskable-ppo": _row("training:maskable_ppo", 2e-3, "MaskablePPO behind Candidates."),
    "hindsight-ppo": _row("training:hindsight_ppo", 2e-3, "The same, paid by HindsightReward."),
}
TRACE = Family(
    _ROWS,
    "reuse-forecast",
    "trace.agent:TraceAgent",
    check="trace.training:check",
    train="trace.training:train",
)
