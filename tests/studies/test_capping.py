"""A probability that a random sample takes outside 0 to 1 is capped, not dropped."""

import pytest
from plants import graph

import sojourn as sj

# Half of the samples of p are above 1, and the mean of min(p, 1) is 7/8.
DOUBT = {"parameters": {"p": 0.5}, "uncertain": {"p": "uniform(low=0.5, high=1.5)"}}
CAPPED_MEAN = 7 / 8


def single(**keys):
    return sj.System({"a": keys}, "a", **DOUBT)


def branching(*chances, rate=None):
    """It ends down with the chance of all branches but the last."""
    *to_down, to_up = chances
    edges = [
        ("start", f"down {k}", {"rate": 1, "probability": chance})
        for k, chance in enumerate(to_down)
    ]
    down = {target for _, target, _ in edges}
    last = {"rate": 1, "probability": to_up} if rate is None else {"rate": rate}
    return graph([*edges, ("start", "safe", last)], down, **DOUBT)


INNER = sj.System({"b": {"failure_probability": "q"}}, "b", parameters={"q": 0})
MODELS = {
    "a chance": single(failure_probability="p"),
    "below zero": single(reliability="1 - p"),
    "a model in a model": single(model=INNER, set={"q": "p"}),
    "branches": branching("p", "1 - p"),
    "shares of a branch": branching("0.3*p", "0.7*p", "1 - p"),
    "in a rate too": branching("p", None, rate="1 - p"),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_worst_samples_count(model):
    with pytest.warns(sj.SojournWarning, match="In 50 of 100 samples .* is capped"):
        (row,) = sj.uncertainty(model, measures="unavailability", samples=100)
    assert "problem" not in row
    assert (row["mean"], row["high"]) == pytest.approx((CAPPED_MEAN, 1), abs=1e-3)


def test_the_probability_is_capped_and_not_the_parameter():
    parts = {"a": {"failure_probability": "p"}, "b": {"failure_probability": "p/2"}}
    plant = sj.System(parts, "parallel(a, b)", **DOUBT)
    with pytest.warns(
        sj.SojournWarning, match="component 'a', failure_probability\\. "
    ):
        (row,) = sj.uncertainty(plant, measures="probability(not b)", samples=100)
    assert row["mean"] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"count": 2, "needed": 1, "common_cause": "p"},
        {"count": 2, "needed": 1, "standby": "cold", "switch_success": "p"},
        {"test_interval": 100, "diagnostic_coverage": "p"},
        {"test_interval": 100, "test_coverage": "p", "overhaul_interval": 1000},
        {"loss": "p"},
    ],
)
def test_every_share_is_capped(keys):
    plant, measure = single(mttf=1e4, mttr=8, **keys), "expected(shortfall)"
    with pytest.warns(sj.SojournWarning, match="capped"):
        (row,) = sj.uncertainty(plant, {"p": "discrete(1.5, 1)"}, measure, samples=2)
    at_one = sj.solve(plant, measure, parameters={"p": 1})[measure].value
    assert row["mean"] == pytest.approx(at_one, rel=1e-9)


def test_a_stated_value_is_still_refused():
    with pytest.raises(sj.ModelError, match="from 0 to 1"):
        sj.solve(MODELS["a chance"], "unavailability", parameters={"p": 1.5})


SPREAD = '<uniform-deviate><float value="0"/><float value="2"/></uniform-deviate>'
HALF = '<float value="0.5"/>'
GROUP = """<opsa-mef><define-fault-tree name="pair">
<define-gate name="top"><and><event name="a"/><event name="b"/></and></define-gate>
<define-CCF-group name="shared" model="beta-factor">
<members><basic-event name="a"/><basic-event name="b"/></members>
<distribution>{}</distribution><factor level="2">{}</factor>
</define-CCF-group></define-fault-tree></opsa-mef>"""


@pytest.mark.parametrize(
    ("total", "beta", "highest"),
    [(HALF, SPREAD, 0.5), (SPREAD, HALF, 0.5 + 0.5 * 0.5**2)],
    ids=["the factor", "the total"],
)
def test_a_common_cause_group_is_capped_before_it_is_shared_out(
    total, beta, highest, tmp_path
):
    (tmp_path / "pair.xml").write_text(GROUP.format(total, beta))
    model = sj.load(tmp_path / "pair.xml")
    with pytest.warns(sj.SojournWarning, match="In 50 of 100 samples .* is capped"):
        (row,) = sj.uncertainty(model, measures="unavailability", samples=100)
    assert row["high"] == pytest.approx(highest)
