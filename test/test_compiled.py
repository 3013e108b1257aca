"""Compiling on two cores, with kernels and caches of the test's own."""

import os
import subprocess
import sys

import numpy as np
import pytest

from zsrm_ros.compiled import has_two_cores, kernel

KERNELS = """
import gc, os, pathlib, sys, time
from zsrm_ros.compiled import lean_kernel, subroutine, warming_up

@subroutine
def twice(x):
    return 2 * x

@lean_kernel
def first(x):
    return twice(x) + 1

@lean_kernel
def second(x):
    return twice(x) + 2

def slow():
    assert first(1) == 3
    deadline_s = time.monotonic() + float(os.environ["PATIENCE_S"])
    while not pathlib.Path("done").exists() and time.monotonic() < deadline_s:
        time.sleep(0.02)

def quick():
    assert second(1) == 4
    pathlib.Path("done").touch()

def main():
    with warming_up(quick, slow):
        slow()
    compiled = (len(one.stats.cache_misses) and not one.stats.cache_hits for one in (first, second))
    print(*map(bool, compiled), gc.isenabled(), "numba.np.linalg" in sys.modules)
"""


def start(folder, before="", patience_s=120):
    (folder / "kernels.py").exists() or (folder / "kernels.py").write_text(KERNELS)
    variables = {"NUMBA_CACHE_DIR": str(folder / "cache"), "PATIENCE_S": str(patience_s)}
    command = [sys.executable, "-c", f"import sys, kernels; {before}kernels.main()"]
    return subprocess.check_output(
        command, cwd=folder, env=os.environ | variables, text=True
    ).split()


@pytest.mark.skipif(not has_two_cores(), reason="needs two cores")
def test_another_process_compiles_during_the_block_and_a_later_start_only_loads(tmp_path):
    assert start(tmp_path)[:3] == ["True", "False", "True"]
    assert start(tmp_path) == ["False", "False", "True", "False"]


def test_all_is_compiled_here_if_no_process_can_start(tmp_path):
    assert start(tmp_path, "sys.executable = '/nonexistent'; ", 0)[:2] == ["True", "True"]


def test_a_programs_own_kernel_may_allocate_and_use_array_expressions():
    @kernel
    def above_least(values):
        return np.ones(len(values)) * values - values.min()

    assert above_least(np.array([3.0, 1.0, 2.0])).tolist() == [2, 0, 1]
