"""One episode under several policies, as a picture or an animation."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from jpc_baselines.playing.actors import as_actor
from jpc_cli import figures
from jpc_env import JPCVectorEnv, Scenario
from jpc_env.checks import check_count, noting
from jpc_env.pictures import drawing
from jpc_env.pictures.rendering import RENDER_FPS
from jpc_env.pictures.timeline import Timeline, replay
from jpc_env.storage.files import write_atomically
from jpc_env.types import Rdi

MOST_FRAMES = 50


def record(
    scenario: Scenario,
    policies: Mapping[str, Any],
    rdi: Rdi | None,
    seed: int,
    recorded: int | None,
) -> dict[str, Timeline]:
    """Each policy's timeline on the requests of a seed, or of a recorded episode."""
    requests = scenario.draw(np.random.default_rng(check_count("seed", seed, 0)), 1)[0]
    if recorded is not None:
        count = 0 if scenario.replays is None else len(scenario.replays)
        if scenario.replays is None or not 0 <= recorded < count:
            raise ValueError(f"there is no replay {recorded}: {scenario} has {count}")
        requests = scenario.replays[recorded]
    panels = {}
    for name, policy in policies.items():
        with noting(f"while playing {name}"):
            actor = as_actor(policy, scenario, None if isinstance(policy, str) else rdi, seed)
            env, act, actions = (
                JPCVectorEnv(1, scenario, actor.rdi),
                actor.start(requests[None], int),
                [],
            )
            observations, _ = env.reset(options={"request_slots": requests[None]})
            for _ in range(scenario.num_slots):
                actions.append(np.array(act(observations)))
                observations = env.step(actions[-1])[0]
        title = name if name == actor.rdi else f"{name} ({actor.rdi} RDI)"
        panels[title] = replay(scenario, actor.rdi, requests, [each[0] for each in actions])
    return panels


def write(panels: Mapping[str, Timeline], path: Path) -> None:
    """Write a PNG, an SVG, or a GIF in which the slots unfold."""
    if path.suffix.lower() != ".gif":
        figures.save(drawing.draw(panels), path)
        return
    num_slots = next(iter(panels.values())).scenario.num_slots
    frames = []
    for slot in np.linspace(0, num_slots, min(num_slots, MOST_FRAMES) + 1).round().astype(int):
        figure = drawing.draw({title: each.until(slot) for title, each in panels.items()})
        frames.append(Image.fromarray(drawing.as_pixels(figure)))
    durations = [1000 // RENDER_FPS] * (len(frames) - 1) + [3000]
    file = io.BytesIO()
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    write_atomically(path, file.getvalue())
