"""The reference cases: their further figures, and the truth of their pages."""

import warnings
from collections import Counter
from fractions import Fraction
from itertools import product

import mpmath as mp
import numpy as np
import pytest
from pytest import approx
from scipy import linalg, stats

import sojourn as sj
from sojourn.formats.catalog.catalog_files import catalog_files


def value(name, measure, **parameters):
    return sj.solve(sj.load(name), [measure], parameters=parameters)[measure].value


# Megawatts, number, and forced outage rate in percent.
GENERATORS = [
    *((12, 5, 2), (20, 4, 10), (50, 6, 1), (76, 4, 2), (100, 3, 4)),
    *((155, 4, 4), (197, 3, 5), (350, 1, 8), (400, 2, 12)),
]


def test_the_outage_table_in_exact_fractions():
    ways = Counter({0: 1})  # of each outage, in 100**32
    for megawatts, count, percent in GENERATORS:
        for _ in range(count):
            before, ways = ways, Counter()
            for outage, weight in before.items():
                ways[outage] += weight * (100 - percent)
                ways[outage + megawatts] += weight * percent
    plant = sj.load("ieee-rts-1979")
    plant.published = plant.published[1:]
    rows = sj.catalog_verify(plant)
    outages = (100, 200, 265, 400, 556, 600, 950, 1500, 1200)
    for least, row in zip(outages, rows, strict=True):
        weight = sum(weight for outage, weight in ways.items() if outage >= least)
        exact = float(Fraction(weight, 100**32))
        assert row["computed"] == approx(exact, rel=1e-12)
        assert row["published"] == approx(exact, abs=3e-7)


@pytest.mark.parametrize(("peak", "printed"), [(1.10, 6.68051), (0.84, 0.04756)])
def test_the_lole_of_table_a2_9(peak, printed):
    assert round(value("ieee-rts-1979", "lole", load=2850 * peak), 5) == printed


def test_the_mean_flow_of_the_pipes_is_in_the_usual_table():
    levels = {1500: 0.288, 1800: 0.12, 2000: 0.084, 3500: 0.336}
    mean = sum(flow * chance for flow, chance in levels.items())
    usual = sj.solve(sj.load("lisnianski-pipes"))
    assert usual["expected(capacity)"].value == approx(mean / 3500)


RATES = (5e-8, 2.5e-7, 5e-7, 2.5e-6, 5e-6, 2.5e-5)
# By vote and coverage. The first row lacks a cell that is printed as "> 1e-1".
TABLE_B3 = {
    (1, 1, 0): (2.2e-4, 1.1e-3, 2.2e-3, 1.1e-2, 2.2e-2),
    (1, 1, 0.6): (8.8e-5, 4.4e-4, 8.8e-4, 4.4e-3, 8.8e-3, 4.4e-2),
    (1, 1, 0.9): (2.2e-5, 1.1e-4, 2.2e-4, 1.1e-3, 2.2e-3, 1.1e-2),
    (1, 1, 0.99): (2.6e-6, 1.3e-5, 2.6e-5, 1.3e-4, 2.6e-4, 1.3e-3),
    (1, 2, 0): (2.2e-5, 1.1e-4, 2.2e-4, 1.2e-3, 2.7e-3, 2.4e-2),
    (1, 2, 0.6): (8.8e-6, 4.4e-5, 8.9e-5, 4.6e-4, 9.7e-4, 6.6e-3),
    (1, 2, 0.9): (2.2e-6, 1.1e-5, 2.2e-5, 1.1e-4, 2.3e-4, 1.3e-3),
    (1, 2, 0.99): (2.4e-7, 1.2e-6, 2.4e-6, 1.2e-5, 2.4e-5, 1.2e-4),
    (2, 3, 0): (2.2e-5, 1.1e-4, 2.4e-4, 1.5e-3, 3.8e-3, 5.0e-2),
    (2, 3, 0.6): (8.8e-6, 4.5e-5, 9.1e-5, 5.1e-4, 1.1e-3, 1.1e-2),
    (2, 3, 0.9): (2.2e-6, 1.1e-5, 2.2e-5, 1.2e-4, 2.4e-4, 1.6e-3),
    (2, 3, 0.99): (2.4e-7, 1.2e-6, 2.4e-6, 1.2e-5, 2.4e-5, 1.3e-4),
}


def simplified(channels, rate, coverage, beta):
    hidden, detected = rate * (1 - coverage), rate * coverage
    t_ce, t_ge = (1 - coverage) * 8760 / 2 + 8, (1 - coverage) * 8760 / 3 + 8
    if channels == 1:
        return rate * t_ce
    alone = (1 - beta) * hidden + (1 - beta / 2) * detected
    common = beta * hidden * (8760 / 2 + 8) + beta / 2 * detected * 8
    return channels * (channels - 1) * alone**2 * t_ce * t_ge + common


def test_table_b3_follows_its_formulas_and_is_never_below_the_model():
    group = sj.load("iec-61508-voted-group")
    agreeing = []
    for (needed, channels, coverage), row in TABLE_B3.items():
        beta = 0.1 if channels > 1 else 0
        vote = {"M": needed, "N": channels, "DC": coverage, "beta": beta}
        for rate, printed in zip(RATES, row, strict=False):
            assert float(f"{simplified(channels, rate, coverage, beta):.1e}") == printed
            exact = sj.unavailability(group, parameters=vote | {"lambda_D": rate})
            rounded = float(f"{exact:.1e}")
            assert 0.8 * printed < rounded <= printed
            agreeing.append(rounded == printed)
    assert (sum(agreeing), len(agreeing)) == (22 + 29, 24 + 47)


def test_the_replacement_age_and_the_grid_of_the_later_revision():
    def survival(age):
        return mp.exp(-((age / 1000) ** 2.5))

    def cost(age):
        return (5 - 4 * survival(age)) / mp.quad(survival, [0, age])

    best = mp.findroot(lambda age: mp.diff(cost, age), 500)
    at_t, earlier, later = sj.catalog_verify("reliasoft-replacement")
    assert at_t["computed"] == approx(float(cost(mp.mpf("493.05"))), rel=1e-12)
    assert earlier["computed"] == approx(float(best), abs=1e-3)
    grid = np.linspace(1, 3000, 10_000)
    near = grid[abs(grid - float(best)) < 1]
    assert round(min(near, key=cost), 2) == later["published"]


def test_only_the_mean_of_the_restart_counts():
    truncated = stats.truncexpon(3.17 * 0.426906, scale=1 / 3.17)
    service = sj.load("oris-rejuvenation")
    for _, _, transition in service.out_edges("restarting", data=True):
        transition["time"] = truncated
    found = sj.solve(service, ["probability(failed)", "probability(restarting)"])
    assert [result.value for result in found.values()] == approx(
        [0.00004447429483299666, 0.0009217814435831726], rel=1e-10, abs=0
    )


def test_the_down_time_of_the_cluster():
    """A state is how many work of each kind, and which kind is in repair."""
    counts, failure = (2, 2, 1, 1, 1), (1 / 500, 1 / 500, 1 / 4000, 1 / 4000, 1 / 5000)
    repair = (2, 2, 0.25, 0.25, 0.125)
    states = [
        (working, served)
        for working in product(*(range(count + 1) for count in counts))
        for served in (None, *range(5))
        if served is None or working[served] < counts[served]
    ]
    assert len(states) == 276  # as Storm counts them
    index = {state: number for number, state in enumerate(states)}
    rates = np.zeros((277, 277))
    for (working, served), row in index.items():
        for kind, number in enumerate(working):
            fewer, more = (
                (*working[:kind], number + step, *working[kind + 1 :])
                for step in (-1, 1)
            )
            if number:
                rates[row, index[fewer, served]] = number * failure[kind]
            if served == kind:
                rates[row, index[more, None]] = repair[kind]
            elif served is None and number < counts[kind]:
                rates[row, index[working, kind]] = 10
        rates[row, row] = -rates[row].sum()
        # The last column integrates the time down.
        left, right, left_switch, right_switch, _ = working
        rates[row, -1] = not ((left and left_switch) or (right and right_switch))
    expected = linalg.expm(2000 * rates)[index[counts, None], -1]
    found = value("prism-cluster", "downtime(2000)")
    assert found == approx(expected, rel=2e-11, abs=0)


def test_the_first_shuttle_comes_after_four_failures_and_a_wait():
    to_two = sum(1 / (0.1 * left) for left in (6, 5, 4, 3))
    expected = to_two + (1 + 0.2 / 100.1) / 100.2
    assert value("tijms-gyroscopes", "mttf") == approx(expected, rel=1e-12)


def test_a_name_of_the_catalog_does_not_capture_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = "{name: Mine, components: {pump: {mttf: 9}}, structure: pump}"
    (tmp_path / "prism-cluster.svg").write_text("")
    with warnings.catch_warnings(action="error"):
        sj.load("prism-cluster")
    (tmp_path / "prism-cluster.yaml").write_text(own)
    with pytest.warns(sj.SojournWarning, match="not the file 'prism-cluster.yaml'"):
        assert sj.load("prism-cluster").name == "Workstation cluster"
    (tmp_path / "prism-cluster").write_text(own)
    with warnings.catch_warnings(action="error"):
        assert sj.load("prism-cluster").name == "Mine"
        monkeypatch.chdir(catalog_files()["prism-cluster"].parent)
        sj.load("prism-cluster")
