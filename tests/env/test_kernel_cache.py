import importlib
import sys

import pytest

from jpc_env.core import kernel_cache

OUTER = """
from jpc_env.core.jit import kernel
from own_kernels.inner import amount

@kernel
def add(x):
    return x + amount()
"""
INNER = """
from jpc_env.core.jit import inner_kernel

@inner_kernel
def amount():
    return {}
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    folder = tmp_path / "own_kernels"
    folder.mkdir()
    (folder / "outer.py").write_text(OUTER)
    (folder / "inner.py").write_text(INNER.format(1))
    return folder


def run_anew():
    """The kernel's result in what is like a new process, and whether it came from the cache."""
    for name in [name for name in sys.modules if name.startswith("own_kernels")]:
        del sys.modules[name]
    importlib.invalidate_caches()
    kernel_cache._hash_of_sources.cache_clear()
    add = importlib.import_module("own_kernels.outer").add
    return add(1), bool(add.stats.cache_hits)


def test_a_kernel_is_compiled_again_when_one_that_it_calls_in_another_file_changes(folder):
    assert [run_anew(), run_anew()] == [(2, False), (2, True)]
    (folder / "inner.py").write_text(INNER.format(5))
    assert run_anew() == (6, False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kind", ["cut", "changed"])
def test_a_damaged_cache_is_replaced(folder, suffix, kind):
    run_anew()
    (file,) = folder.glob(f"__pycache__/*.{suffix}")
    content = file.read_bytes()
    half = len(content) // 2
    rest = b"" if kind == "cut" else bytes(200) + content[half + 200 :]
    file.write_bytes(content[:half] + rest)
    assert [run_anew(), run_anew()] == [(2, False), (2, True)]


def test_a_cache_that_cannot_be_read_or_written_is_done_without(folder):
    run_anew()
    (index,) = folder.glob("__pycache__/*.nbi")
    index.unlink()
    index.mkdir()
    assert run_anew() == (2, False)
