"""Checks that a policy fits the scenario and the env that it is to be scored in."""

from typing import Any

import gymnasium
import numpy as np

from jpc_baselines.playing.inferred_wrappers import PASS_THE_ENV
from jpc_baselines.playing.policy_adapters import Adapter, has_negative
from jpc_baselines.playing.user_env import UserEnv
from jpc_env.core.checks import check_rdi
from jpc_env.core.problem import Problem
from jpc_env.core.rules import playable
from jpc_env.core.types import Rdi


def check_learnt(policy: Any, env: UserEnv | None, sample: Problem, truth: Problem) -> None:
    """Refuse a learner's policy or env that does not fit, or that holds the true demand."""
    made_for = getattr(policy, "scenario", None)
    made_for = made_for if isinstance(made_for, Problem) else None
    check_same_rules("the policy was made for", made_for, sample)
    if _is_whole(playable(sample), truth):
        return
    if env and env.scenario and _is_whole(env.scenario, truth):
        raise ValueError(
            "the learner's env holds the true scenario, so its wrappers could show the true "
            "demand; make the env from the sample"
        )
    if made_for and _is_whole(made_for, truth):
        raise ValueError(
            "the learner's policy was made for the true scenario, so it could know the true "
            "demand; make it from the sample or from play, or give it to score as it is"
        )


def _is_whole(problem: Problem, truth: Problem) -> bool:
    return problem.fingerprint == truth.fingerprint and not problem.hides_demand


def check_windows(env: UserEnv | None, problem: Any) -> None:
    """Refuse an env whose random episodes have played requests that a score would count."""
    if not (env and env.trained_on and problem.is_recorded) or env.trained_on <= problem.warmup:
        return
    if playable(env.scenario).starts_like(problem, env.trained_on):
        raise ValueError(
            f"the env's random windows have played up to request {env.trained_on:,}, and requests "
            f"from {problem.warmup:,} on are scored, so a policy may have learnt them. Give the "
            "trace a warm-up before training, as with warmup=0.5: random windows stay within it"
        )


def check_made_for(policy: Any, problem: Problem) -> None:
    """Refuse a policy that was made for another scenario."""
    made_for = getattr(policy, "scenario", None)
    if made_for is problem or not isinstance(made_for, Problem):
        return
    if made_for.fingerprint != problem.fingerprint:
        whose = ""
        is_alike = (made_for.family, made_for.sizes()) == (problem.family, problem.sizes())
        if is_alike and not made_for.hides_demand:
            whose = (
                f", whose {_difference(made_for.as_arguments(), problem.as_arguments())} differs"
            )
        raise ValueError(
            f"the policy was made for {made_for} and does not fit {problem}{whose}; "
            f"make or train one for this {problem.family}"
        )


def leak_of(policy: Any, problem: Problem, replays: bool) -> str | None:
    """Why this score of an agent would be of requests that it trained on. None if it would not."""
    learnt_from: Any = getattr(policy, "training_data", None)
    return learnt_from.leak(problem, replays) if hasattr(learnt_from, "leak") else None


def _difference(own: dict[str, Any], other: dict[str, Any]) -> str:
    """The arguments in which two problems differ, labels aside."""
    fields = [field for field in own | other if field not in ("name", "items", "replays")]
    return " or ".join(field for field in fields if own.get(field) != other.get(field))


def rdi_of(policy: Any, asked: Rdi | None, env: UserEnv | None) -> Rdi | None:
    """The one that the policy, the caller and the env agree on, if any of them names one."""
    own = getattr(policy, "rdi", None)
    if own and asked and own != asked:
        raise ValueError(f"the policy's rdi is {own!r}, so it cannot be scored under {asked!r}")
    if env and (own or asked or env.rdi) != env.rdi:
        raise ValueError(
            f"the env's rdi is {env.rdi!r}, so the policy cannot be scored under {own or asked!r}"
        )
    rdi = own or asked or (env and env.rdi)
    return check_rdi(rdi) if rdi else None


def _outline(space: Any) -> Any:
    """A space without a `Box`'s bounds, which normalisers and frame stacks state loosely."""
    if isinstance(space, gymnasium.spaces.Dict):
        return {key: _outline(part) for key, part in space.spaces.items()}
    return space.shape if isinstance(space, gymnasium.spaces.Box) else space


def check_same_rules(whose: str, own: Problem | None, problem: Problem) -> None:
    """Refuse another size or other costs. Demand may differ."""
    if own and (own.sizes() != problem.sizes() or not np.array_equal(own.payoffs, problem.payoffs)):
        raise ValueError(
            f"{whose} {own}, which does not fit {problem}: "
            "their sizes and push_cost, and any hit values, must be the same"
        )
    if own and not playable(own).plays_like(playable(problem)):
        raise ValueError(
            f"{whose} {own}, which does not fit {problem}: their item sizes, groups, times, delay "
            "and prefix rule must be the same"
        )


def check_first_episodes(adapter: Adapter, env: UserEnv) -> None:
    """Check what only playing shows: whether the env normalises."""
    if not (adapter.saw_negative or env.empty_normalisers):
        check_not_normalised(adapter.policy, env)


def check_statistics(policy: Any, env: UserEnv) -> None:
    """Refuse a normaliser with no statistics, unless the model has not begun to train either."""
    is_untrained = getattr(policy, "num_timesteps", None) == 0
    if env.empty_normalisers and not is_untrained:
        raise ValueError(
            f"the env's {min(env.empty_normalisers)} has no statistics from training, so the "
            "policy would see other numbers than it learnt from. Pass the env that it trained in, "
            "or restore the statistics, as with VecNormalize.load or by setting obs_rms"
        )


def check_not_normalised(model: Any, env: UserEnv | None = None) -> None:
    """Refuse a model that was trained behind a normaliser, where there is none.

    Stable-Baselines3 keeps a model's last observation, and none of ours is ever negative.
    """
    last = getattr(model, "_last_obs", None)
    on_policy = hasattr(model, "rollout_buffer")  # which keeps a raw one only behind VecNormalize
    kept_raw = getattr(model, "_last_original_obs", None) is not None
    if env and not kept_raw and has_negative(getattr(env.observation_space, "low", 0)):
        return  # the env may give negative numbers of its own
    is_behind_one = env and "stable_baselines3.VecNormalize" in env.layers
    if last is None and on_policy and kept_raw and not is_behind_one:
        raise ValueError(
            f"the model was trained behind VecNormalize, and this env has none; {PASS_THE_ENV}. "
            "One with norm_obs=False needs no statistics"
        )
    if has_negative(last):
        raise ValueError(
            "the model was trained behind VecNormalize or another normaliser, whose statistics "
            f"are not in it; {PASS_THE_ENV}"
        )


def check_spaces(policy: Any, env: UserEnv) -> None:
    """Refuse a model whose spaces are not the env's."""
    for kind in "observation", "action":
        own, given = (getattr(each, f"{kind}_space", None) for each in (policy, env))
        if isinstance(own, gymnasium.Space) and _outline(own) != _outline(given):
            raise ValueError(
                f"the model's {kind} space, {own}, does not fit the env's, {given}; "
                "give the env the wrappers that the model was trained behind"
            )
