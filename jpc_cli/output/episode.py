"""One episode under several policies, as a picture or an animation."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from jpc_baselines.playing.performers import as_performer
from jpc_cli.output import figures, kinds
from jpc_env.core.access import PUBLIC, Access
from jpc_env.core.checks import check_count, noting
from jpc_env.core.problem import Problem
from jpc_env.families import check_options
from jpc_env.pictures import drawing
from jpc_env.pictures.rendering import RENDER_FPS, replay
from jpc_env.pictures.timeline import Timeline
from jpc_env.storage.files import write_atomically

MOST_FRAMES = 50


def record(
    scenario: Problem,
    policies: Mapping[str, Any],
    seed: int,
    recorded: int | None,
) -> dict[str, Timeline]:
    """Each policy's timeline on the requests of a seed, or of a recorded episode."""
    requests = scenario.draw(np.random.default_rng(check_count("seed", seed, 0)), 1)[0]
    if recorded is not None:
        check_options(scenario, replays=True)
        count = 0 if scenario.replays is None else len(scenario.replays)
        if scenario.replays is None or not 0 <= recorded < count:
            raise ValueError(f"there is no replay {recorded}: {scenario} has {count}")
        requests = scenario.replays[recorded]
    drawing.check_size(replay(scenario, "causal", requests, []))  # before any policy has to play
    panels = {}
    for name, policy in policies.items():
        with noting(f"while playing {name}"):
            performer = as_performer(policy, scenario, seed)
            actions = performer.play(requests[None], int)[:, 0]
        title = name if name == performer.rdi else f"{name} ({performer.rdi} RDI)"
        panels[title] = replay(scenario, performer.rdi, requests, actions)
    items = np.concatenate([each.order() for each in panels.values()])
    return {title: each.including(items) for title, each in panels.items()}


def write(panels: Mapping[str, Timeline], path: Path, access: Access = PUBLIC) -> None:
    """Write a PNG, an SVG, or a GIF in which the slots unfold. Each shows the items' labels."""
    if path.suffix.lower() != ".gif":
        figures.save(drawing.draw(panels), path, kinds.EPISODE, access)
        return
    first = next(iter(panels.values()))
    start = first.columns.start
    end = first.played
    frames = []
    for slot in np.linspace(start, end, min(end - start, MOST_FRAMES) + 1).round().astype(int):
        figure = drawing.draw(panels, until=slot)
        frames.append(Image.fromarray(drawing.as_pixels(figure)))
    durations = [1000 // RENDER_FPS] * (len(frames) - 1) + [3000]
    file = io.BytesIO()
    frames[0].save(
        file,
        "GIF",
        save_all=True,
        append_images=frames[1:],
        duration=durations,
        loop=0,
        comment=kinds.stamp(kinds.EPISODE),
    )
    write_atomically(path, file.getvalue(), access)
