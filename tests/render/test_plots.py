import json
from xml.etree import ElementTree

import numpy as np
import pytest

import sojourn as sj
from sojourn.render.plots import plot_of
from sojourn.render.plots.canvas import styled


def plotted(table):
    with styled():
        picture = plot_of(table)
        picture.draw_without_rendering()
    return picture


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_a_sweep_has_a_panel_for_each_measure_and_a_curve_for_each_further_value(pumps):
    table = sj.sweep(
        pumps,
        {"mu": [0.01, 0.05], "lambda": "1e-5:1e-2:7:log"},
        ["unavailability", "mttf"],
    )
    picture = plotted(table)
    top, bottom = picture.axes
    assert top.get_ylabel() == "unavailability"
    assert bottom.get_ylabel() == "mean time to first failure\n(hours)"
    assert (bottom.get_xlabel(), bottom.get_xscale(), bottom.get_yscale()) == (
        "λ (per hour)",
        "log",
        "log",
    )
    assert [text.get_text() for text in picture.legends[0].texts] == [
        "μ = 0.01 per hour",
        "μ = 0.05 per hour",
    ]
    assert list(bottom.lines[1].get_ydata()) == [
        row["mttf"] for row in table if row["mu"] == 0.05
    ]
    assert bottom.lines[0].get_linestyle() != bottom.lines[1].get_linestyle()


def test_time_runs_across_on_linear_axes():
    table = sj.sweep(
        sj.load("bioethanol"),
        {"t": [0, 500, 2000], "p": "0.9:1.1:5"},
        ["reliability(t)"],
    )
    (panel,) = plotted(table).axes
    assert (panel.get_xlabel(), panel.get_xscale(), panel.get_yscale()) == (
        "time t (hours)",
        "linear",
        "linear",
    )
    assert len(panel.lines) == 5


def test_ticks_near_one_are_whole_and_distinct(pumps):
    (panel,) = plotted(
        sj.sweep(pumps, {"lambda": "1e-6:2e-6:5"}, ["availability"])
    ).axes
    assert [float(text) for text in ticks(panel.yaxis)] == pytest.approx(
        panel.get_yticks(), abs=1e-14, rel=0
    )


def test_an_infinite_value_is_a_gap_and_a_miss_is_marked(pumps):
    picture = plotted(sj.sweep(pumps, {"lambda": [0, 1e-3, 2e-3]}, ["mttf"]))
    assert (
        np.isnan(picture.axes[0].lines[0].get_ydata()[0])
        and "infinite or undefined" in picture.get_supxlabel()
    )
    picture = plotted(
        sj.sweep(pumps, {"lambda": [1e-3, 2e-3]}, ["mttf"], tolerance=1e-18)
    )
    assert (
        picture.axes[0].lines[1].get_marker() == "x"
        and "misses its tolerance" in picture.get_supxlabel()
    )


def test_distributions_are_swept_as_categories(request):
    model = sj.load(request.config.rootpath / "examples" / "timers.yaml")
    times = ["deterministic(20)", "exponential(mean=20)"]
    assert (
        ticks(plotted(sj.sweep(model, {"repair_time": times}, ["mttf"])).axes[0].xaxis)
        == times
    )


def test_a_tornado_ranks_the_elasticities():
    table = sj.sensitivity(sj.load("methanol-fuel-cell"), ["unavailability"])
    (panel,) = plotted(table).axes
    assert [bar.get_width() for bar in panel.patches] == table["elasticity"]
    assert ticks(panel.yaxis)[0].endswith(": μ₄") and panel.yaxis_inverted()


@pytest.mark.parametrize(
    "spread", ["lognormal(mean=1e-3, sd=2e-3)", "deterministic(1e-3)"]
)
def test_a_histogram_holds_every_sample_and_marks_the_quantiles(pumps, spread):
    table = sj.uncertainty(pumps, {"lambda": spread}, ["mttf"], samples=300)
    (panel,) = plotted(table).axes
    assert (
        sum(bar.get_height() for bar in panel.patches) == 300
        and panel.get_xlabel() == "mean time to first failure (hours)"
    )
    assert [line.get_xdata()[0] for line in panel.lines] == [
        table[0][key] for key in ("low", "median", "high")
    ]


@pytest.mark.parametrize(
    ("study", "column"), [("importance", "criticality"), ("cuts", "probability")]
)
def test_bars_keep_any_name_as_text(study, column, awkward_names, tmp_path):
    parts = {
        name: {"mttf": 100 * k, "mttr": 1} for k, name in enumerate(awkward_names, 1)
    }
    links = [[a, b] for a, b in zip(["in", *parts], [*parts, "out"], strict=True)]
    table = getattr(sj, study)(
        sj.System(parts, {"from": "in", "to": "out", "links": links}, name="$\\bad{$")
    )
    sj.export(table, tmp_path / "bars.svg")
    texts = {
        text.text
        for text in ElementTree.parse(tmp_path / "bars.svg").iter(
            "{http://www.w3.org/2000/svg}text"
        )
    }
    assert texts >= set(awkward_names)
    with styled():
        assert [bar.get_width() for bar in plot_of(table).axes[0].patches] == table[
            column
        ]


@pytest.mark.parametrize(
    ("ending", "start"), [(".svg", b"<?xml"), (".png", b"\x89PNG"), (".pdf", b"%PDF")]
)
def test_a_plot_is_the_same_file_each_time(pumps, tmp_path, ending, start):
    table, contents = sj.sweep(pumps, {"mu": [0.01, 0.05]}, ["mttf"]), set()
    for _ in range(2):
        sj.export(table, tmp_path / f"plot{ending}")
        contents.add((tmp_path / f"plot{ending}").read_bytes())
    assert len(contents) == 1 and contents.pop().startswith(start)


def test_results_are_exported_as_rows(pumps, tmp_path):
    sj.export(sj.solve(pumps, ["mttf"]), tmp_path / "rows.json")
    assert json.loads((tmp_path / "rows.json").read_text())["results"][0][
        "value"
    ] == pytest.approx(52000)


def test_what_has_no_plot_is_refused_and_nothing_is_written(pumps, tmp_path):
    grid = sj.sweep(pumps, {"mu": "0.01:0.1:30", "lambda": "1e-3:2e-3:40"}, ["mttf"])
    for found, name, message in [
        (sj.solve(pumps), "plot.svg", r"solve have no plot.*\.csv"),
        (grid, "plot.png", "30 curves.*fewer values of mu"),
        (grid, "plot.gif", r"\.csv.*\.pdf"),
        (pumps, "plot.svg", "`save` writes a model"),
    ]:
        with pytest.raises(sj.SojournError, match=message):
            sj.export(found, tmp_path / name)
    assert not list(tmp_path.iterdir())


def labelled_plant():
    parts = {
        "P1": {"label": "Feed pump", "mttf": 900, "mttr": "r"},
        "P2": {"label": "Feed pump", "mttf": 800, "mttr": 9},
        "V": {"label": "Inlet valve", "mttf": "life", "mttr": 40},
    }
    parameters = {"r": 10, "life": 9000}
    return sj.System(parts, "series(V, parallel(P1, P2))", parameters=parameters)


@pytest.mark.parametrize(
    ("study", "first", "second"),
    [
        (sj.importance, "Inlet valve", "Feed pump (P1)"),
        (sj.losses, "Inlet valve", "Feed pump (P1)"),
        (sj.cuts, "Inlet valve", "Feed pump (P1) + Feed pump (P2)"),
        (sj.sensitivity, "MTTF of Inlet valve: life", "MTTR of Feed pump (P1): r"),
    ],
)
def test_plots_name_things_by_their_labels(study, first, second):
    (panel,) = plotted(study(labelled_plant(), "unavailability")).axes
    assert ticks(panel.yaxis)[:2] == [first, second]
    assert len({bar.get_facecolor() for bar in panel.patches}) == 1


def test_a_pareto_chart_adds_up_to_the_whole(command, tmp_path):
    parts = {f"c{k}": {"mttf": 100 * k, "mttr": 1} for k in range(1, 21)}
    plant = sj.System(parts, f"series({', '.join(parts)})")
    table = sj.losses(plant)
    (panel,) = plotted(table).axes
    shares = [bar.get_width() for bar in panel.patches]
    assert shares[:15] == table["share"][:15] and ticks(panel.yaxis)[-1] == "5 others"
    assert panel.lines[0].get_xdata() == pytest.approx(np.cumsum(shares))
    assert sum(shares) == pytest.approx(1)
    sj.save(plant, tmp_path / "plant.yaml")
    assert command("losses", tmp_path / "plant.yaml", "-o", tmp_path / "p.svg")[0] == 0
    assert "running total" in (tmp_path / "p.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("spread", "axis"),
    [
        ("lognormal(mean=1e-3, sd=3e-3)", "1 − availability"),
        ("uniform(low=1e-9, high=2e-9)", "1 − availability"),
        ("uniform(low=1e-2, high=2e-2)", "availability"),
    ],
)
def test_the_histogram_of_an_availability_has_a_shape(pumps, spread, axis):
    table = sj.uncertainty(pumps, {"lambda": spread}, ["availability"], samples=400)
    (panel,) = plotted(table).axes
    assert panel.get_xlabel() == axis
    assert 0 <= min(panel.get_xlim()) < max(panel.get_xlim()) <= 1
    assert max(bar.get_height() for bar in panel.patches) < 400 / 3


def test_a_letter_that_no_font_has_gets_one_warning(tmp_path):
    unassigned = "\u0378"
    plant = sj.System({"a": {"label": f"a{unassigned}", "mttf": 9, "mttr": 1}}, "a")
    for found in (sj.cuts(plant), sj.draw(plant)):
        with pytest.warns(sj.SojournWarning, match=f"has {unassigned},.*svg") as caught:
            sj.export(found, tmp_path / "picture.png")
        assert len(caught) == 1
        sj.export(found, tmp_path / "picture.svg")  # any warning would be an error
