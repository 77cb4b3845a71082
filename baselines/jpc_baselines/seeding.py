"""Random streams that one seed gives rise to, each independent of the requests it scores on."""

from enum import IntEnum

import numpy as np

from jpc_env.checks import check_count


class Stream(IntEnum):
    """What a stream is for. The requests of `score` and of the env use the bare seed."""

    RANDOM_POLICY = 1
    PILOT = 2
    TRAINING = 3
    VALIDATION = 4
    WRAPPERS = 5
    STAKES = 6
    BOUND = 7


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """The generator of this seed for one purpose."""
    seed = check_count("seed", seed, least=0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, index)))
