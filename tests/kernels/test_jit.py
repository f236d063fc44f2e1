"""Cached machine code is used while it is right, and only then."""

import importlib
import sys

import numba
import pytest

from sojourn.kernels.jit import compiled

PARTS = """
from typing import NamedTuple
from sojourn.kernels.jit import kernel_part

SCALE = 2.0

class Pair(NamedTuple):
    left: float
    right: float

@kernel_part
def scaled(x):
    return SCALE * x
"""
KERNEL = """
from trial import parts

def kernel(pair):
    return parts.scaled(pair.left)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the package afresh: the kernel's value, and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "trial").mkdir()
    (tmp_path / "trial/main.py").write_text(KERNEL)

    def run(parts=PARTS):
        (tmp_path / "trial/parts.py").write_text(parts)
        importlib.invalidate_caches()
        try:
            main = importlib.import_module("trial.main")
            kernel = compiled(main.kernel)
            value = kernel(main.parts.Pair(left=3.0, right=5.0))
            return value, bool(kernel.stats.cache_hits)
        finally:
            for name in ("trial", "trial.main", "trial.parts"):
                del sys.modules[name]

    return run


def test_a_change_in_another_file_is_compiled(run):
    assert run() == (6.0, False)
    assert run() == (6.0, True)
    swapped = PARTS.replace("left: float\n    right", "right: float\n    left")
    assert run(swapped) == (6.0, False)
    assert run(PARTS.replace("2.0", "4.0")) == (12.0, False)
    assert run(PARTS.replace("2.0", "4.0").replace("E * x", "E + x")) == (7.0, False)


def test_a_damaged_or_unwritable_cache_costs_only_time(run, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    run()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:-40] + bytes(40))
    assert run() == (6.0, False)
    assert run() == (6.0, True)
    file.unlink()
    file.mkdir()  # nobody can write a file here, not even root
    assert run() == (6.0, False)


def test_kernels_are_compiled_though_numba_is_switched_off(run, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert run() == (6.0, False)
    assert numba.config.DISABLE_JIT == 1
