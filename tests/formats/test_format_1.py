"""Model files of format 1 keep their meaning. The values are closed forms."""

import math
from pathlib import Path

import pytest

import sojourn as sj
from sojourn.formats.model_files.plain_data import document_of
from sojourn.model.fields.graph_fields import EDGE, STATE
from sojourn.model.fields.top_level_fields import SYSTEM_MODEL, TOP_LEVEL

FOLDER = Path(__file__).parent / "format-1"

# The dryer's cycle is 5 days new, 3 worn, 1.5 in service and 2.5 broken.
PINNED = [
    ("states", "availability", 8 / 12),
    ("states", "mttf", 0.5 * 5 + 3),
    ("states", "probability(stopped and not broken)", 1.5 / 12),
    ("states", "expected(capacity)", 6.5 / 12),
    ("states", "profit", (500 + 120 - 30) / 12),
    ("components", "probability(valve)", 17520 / 17528),
    ("components", "probability(trip)", -math.expm1(-0.03942) / 0.03942),
    ("components", "probability(operator)", 0.99),
    ("components", "probability(bearing)", 1 / (1 + 10 / (1000 * math.gamma(1.5)))),
    ("components", "probability(sensor, 1000)", 2 * math.exp(-1) - math.exp(-1.9)),
    (
        "components",
        "probability(pump)",
        (1 + 0.02) / (1 + 0.02 + 0.02 * 0.02 + 0.1 * 0.02),
    ),
    ("network", "availability", 0.99 * 0.9),
    ("standby", "mttf", 150),
    ("running", "mttf(not compressor)", 50 + 50 + 100),
    ("running", "probability(filter.clean, 50)", math.exp(-0.1 * 50)),
    ("units", "expected(pump.worn)", 2 * 0.3),
    ("units", "frequency(pump.breakdown)", 2 / 100),
    ("units", "mttf(not fan)", 50 + 20),
    ("units", "probability(compressor and compressor.fouling)", 0.9 * 0.2),
    ("units", "mttf(not drives)", 150),
    ("units", "probability(feed)", 0.96 * 54 / 60),
    ("maintenance", "probability(fan)", 0.9),
    ("maintenance", "probability(pump)", 0.5),
    ("maintenance", "probability(link)", 0.995),
    ("maintenance", "probability(gearbox)", 500 / (500 + 0.25 * 40 + 15)),
    ("maintenance", "probability(bearing, 500)", math.exp(0.25 - 1)),
    ("maintenance", "probability(boiler, 300)", math.exp(-0.3)),
    ("maintenance", "probability(turnaround, 450)", 1),
    ("safety", "probability(valve, 120)", math.exp(-0.7 * 0.07 - 0.3 * 0.12)),
    ("safety", "probability(valve, 420)", math.exp(-0.7 * 0.07 - 0.3 * 0.02)),
    ("safety", "probability(left and right, 100)", math.exp(-0.3 + 0.01)),
    ("safety", "mttf(sensor.detected)", 1 / (0.0006 * (2 - 0.05))),
    ("safety", "mttf(sensor.hidden)", 1 / (0.0004 * (2 - 0.1))),
    ("declared-clocks", "availability", 100 / 105),
    ("declared-clocks", "probability(new)", -100 * math.expm1(-1) / 105),
    ("optima", "availability", 2 / 3),
    ("tree", "availability", 0.8 * 0.75),
    ("steps", "mttf", 70),
    ("steps", "availability(20)", 0.9**2 + 0.1 * 0.4),
    ("seasons", "probability(pump and fan, 100)", math.exp(-0.1 - 0.02 - 0.16)),
]


@pytest.mark.parametrize(("name", "measure", "value"), PINNED)
def test_pinned_value(name, measure, value):
    assert sj.solve(sj.load(FOLDER / f"{name}.yaml"), measure)[
        measure
    ].value == pytest.approx(value, rel=1e-8)


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_the_files_use_every_key():
    used = keys_in([document_of(sj.load(path)) for path in FOLDER.glob("*.yaml")])
    assert used >= {
        *TOP_LEVEL,
        *STATE,
        *EDGE,
        *(key for field in SYSTEM_MODEL.values() for key in field.section or ()),
    }


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.yaml")), ids=lambda path: path.stem
)
@pytest.mark.parametrize("extension", ["yaml", "json"])
def test_saving_keeps_everything(path, extension, tmp_path):
    sj.convert(path, tmp_path / f"copy.{extension}")
    assert document_of(sj.load(tmp_path / f"copy.{extension}")) == document_of(
        sj.load(path)
    )
