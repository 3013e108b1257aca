"""The benchmark still runs, and can fail. No time is asserted here."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def python(*words, **variables):
    return subprocess.run(
        [sys.executable, *words],
        cwd=ROOT,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )


def test_a_part_prints_its_table(data):
    done = python("-m", "benchmarks", "stages", "--epochs=3", ZSRM_DATA=str(data))
    assert done.returncode == 0, done.stderr
    assert "| Per epoch, `zsrm`: geometry |" in done.stdout


def test_the_embree_peers_run_and_agree_with_the_geometry(data):
    pytest.importorskip("embreex")
    done = python("-m", "benchmarks", "geometry", "--epochs=2", ZSRM_DATA=str(data))
    disagreeing = re.search(r"Embree disagrees, in the worst class \| ([\d.]+) %", done.stdout)
    assert disagreeing, done.stderr
    assert float(disagreeing[1]) <= 0.1


def test_the_page_gets_figures_without_their_bounds():
    program = "from benchmarks.figures import *; print(table([Figure('a', 2, '', 3)], False))"
    assert python("-c", program).stdout.splitlines()[::2] == [
        "| Figure | Measured |",
        "| a | 2.00 |",
    ]


def test_rounds_give_each_figures_median():
    rounds = "[Figure('a', a, ''), Figure('b', b, '')] for a, b in [(9, 1), (1, 4), (2, 3)]"
    program = f"from benchmarks.figures import *; print(*(one.value for one in medians({rounds})))"
    assert python("-c", program).stdout.split() == ["2", "3"]


def test_a_missed_bound_is_marked():
    figures = "Figure('a', 2, '', 1.5, 5), Figure('b', 900, ' MB', 800, 1000, at_most=True)"
    done = python("-Xutf8", "-c", f"from benchmarks.figures import *; print(table([{figures}]))")
    assert done.stdout.splitlines()[2:] == [
        "| a | 2.00 | ≥ 1.5 | ≥ 5: missed |",
        "| b | 900 MB | ≤ 800 MB: missed | ≤ 1,000 MB |",
    ]


def test_missing_data_is_named(tmp_path):
    done = python("-m", "benchmarks", ZSRM_DATA=str(tmp_path))
    assert done.returncode == 2
    assert "set ZSRM_DATA" in done.stderr
