"""The SIL band as data, and where IEC 61508-6 would give a lower one."""

import json
import re

import pytest

import sojourn as sj

CHANNEL = {
    "failure_rate": 1e-5,
    "diagnostic_coverage": 0.999,
    "test_interval": 730,
    "mttr": 150,
}


def counted(**keys):
    unit = CHANNEL | {"count": 2, "needed": 1, "common_cause": 0.1} | keys
    return sj.System({"channel": unit}, "channel")


def named(**keys):
    causes = {"shared": {"of": ["a", "b"], "share": 0.1}}
    components = {"a": CHANNEL, "b": CHANNEL | keys}
    return sj.System(components, "parallel(a, b)", common_causes=causes)


PLANTS = {
    "a count": counted(),
    "names": named(),
    "staggered tests": named(first_test=365),
    "nested": sj.System({"voter": {"model": counted()}}, "voter"),
}


@pytest.mark.parametrize("name", PLANTS)
def test_a_whole_repair_for_a_common_cause_lowers_the_band(name):
    found = sj.solve(PLANTS[name], "unavailability")
    assert (found.integrity.band, found.integrity.band_by_iec_61508) == (4, 3)
    (note,) = found.notes
    stated = float(
        re.search(r"IEC 61508-6, it is (\S+), which is in the band of SIL 3", note)[1]
    )
    # The standard's formula for 1oo2.
    t_ce, t_ge = 0.001 * 730 / 2 + 150, 0.001 * 730 / 3 + 150
    formula = 2 * 9e-6**2 * t_ce * t_ge + 1e-6 * t_ce
    assert stated == pytest.approx(formula, rel=0.02)


def test_nothing_is_said_where_the_band_is_the_same():
    found = sj.solve(counted(mttr=8))
    assert found.integrity.band == found.integrity.band_by_iec_61508 == 4
    assert "IEC" not in found.notes[-1]


def test_the_bands_are_in_the_json_and_the_report(command, tmp_path):
    sj.save(counted(), tmp_path / "trip.yaml")
    _, output, _ = command("solve", tmp_path / "trip.yaml", "--json")
    rows = {row["measure"]: row for row in json.loads(output)["results"]}
    assert (
        rows["unavailability"]["sil"],
        rows["unavailability"]["sil_by_iec_61508"],
    ) == (4, 3)
    assert "sil" not in rows["availability"]
    command("report", tmp_path / "trip.yaml", "-o", tmp_path / "trip.html")
    page = (tmp_path / "trip.html").read_text("utf-8")
    assert ">SIL 4<" in page and ">SIL 3<" in page and "Band by IEC 61508-6" in page


def test_a_hidden_cause_with_staggered_tests_has_only_a_bound():
    channel = {"failure_rate": 1e-5, "mttr": 72, "test_interval": 100}
    plant = sj.System(
        {"a": channel, "b": channel | {"first_test": 50}},
        "parallel(a, b)",
        common_causes={"shared": {"of": ["a", "b"], "share": 0.105}},
    )
    found = sj.solve(plant, "unavailability")
    # The cause alone: 1.05e-6 * (25 h to the next test + 72 h) is above 1e-4.
    assert (found.integrity.band, found.integrity.band_by_iec_61508) == (4, None)
    assert re.search("may reach .* SIL 3", found.notes[0])
