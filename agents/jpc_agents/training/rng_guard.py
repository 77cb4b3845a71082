"""Keeps training apart from the program around it."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

_LOCK = threading.RLock()


@contextmanager
def isolated() -> Iterator[None]:
    """Borrow the global random generators and run torch on one thread, then put all back.

    Stable-Baselines3 draws from the global generators, so threads have to take turns. One torch
    thread is as fast as many for networks this small, and gives the same sums on any core count.
    """
    with _LOCK, torch.random.fork_rng(devices=[]):
        threads = torch.get_num_threads()
        python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
