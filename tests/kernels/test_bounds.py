"""Kernels read their tables by address, so here they run with every index checked."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]

CHECK = """
import numpy as np, pytest
from sojourn.kernels.jit import compiled
from sojourn.kernels.rows import Rows, Tables

class Some(Tables):
    numbers: Rows[int]

def read(some, index):
    return some.numbers[index]

some = Some({"numbers": np.arange(3)})
assert compiled(read)(some, 2) == 2
for index in (3, -1):
    with pytest.raises(IndexError):
        compiled(read)(some, index)
"""
PLANTS = """
import contextlib, sys, sojourn as sj
from reference.compare import system_of
from reference.generator import random_plant
from rules import test_instant_transitions as instants
from sojourn.simulation.kernel import runner
from sojourn.statespace.generation import count_tabulation

# One variant of each kernel has all the code, and is compiled sooner than two.
runner.SampledPlant = runner.SampledPlantWithInstants
count_tabulation.CountedPlant = count_tabulation.CountedPlantWithInstants
count = int(sys.argv[1])
plants = [system_of(random_plant(seed)) for seed in range(count)]
structure = "parallel(f, g, a, b, c)"
plants += [sj.System(instants.random_plant(seed), structure) for seed in range(count)]
for plant in [*plants, sj.load("biogas-standby")]:
    with contextlib.suppress(sj.SojournError):
        sj.state_graph(plant, max_states=10 * count)
    with contextlib.suppress(sj.SojournError):
        sj.simulate(plant, ["downtime(300)"], budget=1e5)
"""
STUDIES = """
plant = sj.load("benchmarks/models/works-60-rare-weibull.yaml")
for study in (sj.losses, sj.importance, sj.cuts):
    study(plant, tolerance=0.2)
"""


# Plain Python, in which a small state space is generated, checks indices by itself.
COMPILED_GENERATION = """
from sojourn.statespace.generation import generate

generate.PLAIN_PYTHON_STEPS = 0
"""


def run_checked(script, plants):
    paths = filter(None, [str(TESTS), os.environ.get("PYTHONPATH")])
    settings = {"NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": os.pathsep.join(paths)}
    return subprocess.run(
        [sys.executable, "-c", script, str(plants)],
        env=os.environ | settings,
        cwd=TESTS.parent,
        capture_output=True,
        text=True,
    )


def test_no_index_leaves_its_table():
    done = run_checked(CHECK + PLANTS, 20)
    assert done.returncode == 0, done.stderr


@pytest.mark.long
def test_nor_in_many_plants_and_the_simulated_studies():
    done = run_checked(COMPILED_GENERATION + PLANTS + STUDIES, 300)
    assert done.returncode == 0, done.stderr
