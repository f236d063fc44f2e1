import math
import random
import struct

import numpy as np
import pytest

import sojourn as sj
from sojourn.formats.exchange import drn
from sojourn.formats.load import open_model
from sojourn.formats.model_files.plain_data import document_of
from sojourn.model.graph.array_model import ArrayModel

FILE = """\
// Exported by storm
@type: CTMC
@value_type: rational
@parameters

@reward_models
cost  \n@nr_states
3
@nr_choices
3
@model
state 0 !7/2 [1, 0] init "all good" minimum
//[x=0]
\taction go [0, 2]
\t\t0 : 3
\t\t1 : 1/2
state 1 !2.25 [0, 0] minimum
\taction 0 [4, 0]
\t\t0 : 2
\t\t2 : 2.5E-1
state 2 !4 [-1.5, 0] down
\taction 0 [0, 0]
\t\t0 : 4
"""


@pytest.fixture(params=["plain", "compiled"])
def scanner(request, monkeypatch):
    if request.param == "compiled":
        monkeypatch.setattr(drn, "MOST_PLAIN_BYTES", 0)


@pytest.mark.usefixtures("scanner")
@pytest.mark.parametrize(
    "content",
    [
        FILE,
        FILE.replace("\n", "\r\n").encode("utf-16"),
        FILE.replace("\t", "  ").rstrip(),
        FILE.replace("\n", "\r"),
    ],
)
def test_labels_rewards_fractions_and_loops(content, write):
    document = document_of(sj.load(write("chain.drn", content)))
    assert document["states"] == {
        "0": {
            "up": True,
            "tags": ["init", "all good", "minimum"],
            "rewards": {"cost": 1, "reward": 7},
        },
        "1": {"up": True, "tags": ["minimum"], "rewards": {"cost": 9}},
        "2": {"up": False, "tags": ["down"], "rewards": {"cost": -1.5}},
    }
    assert [edge["rate"] for edge in document["transitions"]] == [3, 0.5, 2, 0.25, 4]


@pytest.mark.parametrize(
    ("down", "mttf"),
    [("not minimum", 22), ("2", 22), (["1", "down"], 2), ("not 'all good'", 2)],
)
def test_down_takes_labels_and_numbers(down, mttf, write):
    assert sj.mttf(sj.load(write("chain.drn", FILE), down=down)) == pytest.approx(mttf)


@pytest.mark.usefixtures("scanner")
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("@type: CTMC", "@type: DTMC", "only a CTMC"),
        ("@parameters\n", "@parameters\np q", "parameters"),
        ("@model", "", "no line @model"),
        ("@nr_states\n3", "@nr_states\n4", "cut short"),
        ("@nr_states\n3", "@nr_states\n4000000000", "cut short"),
        ("@nr_states\n3", "@nr_states\n2", "line 21: .*beyond @nr_states"),
        ("state 1", "state 2", "line 18: .*out of order"),
        ("0 : 2\n", "0 : -2\n", "line 20: .*0 or more"),
        ("0 : 2\n", "0 : 2,5\n", "line 20: .*not a finite number"),
        ("0 : 2\n", "0 : 1e999\n", "line 20: .*not a finite number"),
        ("0 : 2\n", "0 : 1/0\n", "line 20: .*not a finite number"),
        ("0 : 2\n", "0 : 2\n\taction 1\n", "line 21: .*second action"),
        ("[4, 0]", "[4]", "line 19: .*one number for each"),
        ("[4, 0]", "[4, 0, 1]", "line 19: .*one number for each"),
        ("\t\t0 : 4\n", "", "line 22: .*exit rate"),
        (" down", "", "--down; its tags are 'init'"),
    ],
)
def test_a_fault_is_named(old, new, words, write):
    with pytest.raises(sj.ModelError, match=words):
        sj.load(write("chain.drn", FILE.replace(old, new)))


def ring(rates):
    states = [
        f"state {k} {'down' if k else 'init'}\naction 0\n{(k + 1) % len(rates)} : "
        f"{rate}\n"
        for k, rate in enumerate(rates)
    ]
    return f"@type: CTMC\n@nr_states\n{len(rates)}\n@model\n{''.join(states)}"


@pytest.mark.usefixtures("scanner")
def test_numbers_are_read_to_the_last_bit(write):
    draw = random.Random(0)
    usual = [
        form % (draw.random() * 10.0 ** draw.randint(-200, 200))
        for form in ("%r", "%.17g", "%.10g") * 1000
    ]
    anything = [
        repr(struct.unpack("d", struct.pack("Q", draw.randrange(0x7FE << 52)))[0])
        for _ in range(1000)
    ]
    long = ["0." + "0" * 30 + "123456789" * 4, "9" * 40, "5e-324", "1e-999"]
    rates = open_model(write("ring.drn", ring(usual + anything + long))).rate
    assert rates[: len(usual)].tolist() == list(map(float, usual))
    expected = np.array(list(map(float, anything + long)))
    assert np.all(np.abs(rates[len(usual) :] - expected) <= 2 * np.spacing(expected))


def test_a_large_chain_stays_arrays_for_commands_only(write):
    path = write("ring.drn", ring([2] * 2500))
    assert isinstance(open_model(path), ArrayModel)
    assert sj.availability(open_model(path)) == pytest.approx(1 / 2500)
    assert sj.load(path).number_of_edges() == 2500


def test_several_initial_states_are_warned_of(write):
    with pytest.warns(sj.SojournWarning, match="2 states have the label init"):
        assert math.isclose(
            sj.mttf(sj.load(write("chain.drn", FILE.replace("] minimum", "] init")))),
            21,
        )
