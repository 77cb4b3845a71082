"""What a trace provides to the envs."""

from jpc_env.core.family import Family
from jpc_env.trace import envs, file, layout, presets, public, spaces, timeline, wrappers
from jpc_env.trace.dynamics import TraceEpisodes
from jpc_env.trace.model import Trace

TRACE = Family(
    model=Trace,
    env=envs.JPCTraceEnv,
    vector_env=envs.JPCTraceVectorEnv,
    env_id="JPC-Trace-v0",
    marker="requests",
    read_arguments=file.read_arguments,
    start=TraceEpisodes,
    observation_space=spaces.observation_space,
    read_batch=spaces.read_batch,
    timeline=timeline.replay,
    rdis=("causal", "noncausal"),
    presets=dict.fromkeys(presets.TRACE_PRESETS, presets.trace_preset),
    wrappers={wrappers.Candidates: layout.options_for, wrappers.HindsightReward: None},
    generated=public.by_name,
    credit=presets.credit,
)
