"""Random streams that one seed gives rise to, each independent of the requests it scores on."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import IntEnum

import numpy as np

from jpc_env.core.checks import check_count

_LOCK = threading.RLock()


class Stream(IntEnum):
    """What a stream is for. The requests of `score` and of the env use the bare seed."""

    SAMPLING = 0
    RANDOM_POLICY = 1
    PILOT = 2
    TRAINING = 3
    VALIDATION = 4
    WRAPPERS = 5
    PENALTY_WEIGHTS = 6
    BOUND = 7
    INDEX = 8
    SELECTION = 9
    RELABELLING = 20
    TRAINING_REQUESTS = 21


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """The generator of this seed for one purpose."""
    seed = check_count("seed", seed, least=0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, index)))


@contextmanager
def own_globals(seeds: np.random.Generator | None = None) -> Iterator[None]:
    """Borrow the global generators of Python, NumPy and any loaded torch, then put them back.

    Threads take turns. With `seeds`, the generators are seeded from it meanwhile.
    """
    torch = sys.modules.get("torch")
    with _LOCK, ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch:
            restore.callback(torch.set_rng_state, torch.get_rng_state())
        if seeds:
            random.seed(int(seeds.integers(2**32)))
            np.random.seed(int(seeds.integers(2**32)))  # noqa: NPY002
        if seeds and torch:
            torch.default_generator.manual_seed(int(seeds.integers(2**32)))
        yield
