"""`sj.Run`: progress, interim results and cancelling; and one simulation for all."""

import inspect
import io
import json
import pickle
import threading
import time

import pytest

import sojourn as sj
from sojourn import progress
from sojourn.measures import progress_bar
from sojourn.statespace.generated_space import GeneratedSpace

WEAR = "weibull(shape=2, mean=100)"
ENDLESS = {"tolerance": 1e-7}  # no simulation reaches it
LIVES = {"life": "uniform(low=500, high=900)"}


def fan():
    parts = {"fan": {"mttf": "life", "mttr": 100}}
    return sj.System(parts, "fan", parameters={"life": 900})


def worn():
    """No exact method applies to its pumps."""
    pumps = {"count": 3, "needed": 2, "life": WEAR, "repair": WEAR, "crew": "men"}
    parts = {"pump": pumps, "fan": {"mttf": "life", "mttr": 10, "crew": "men"}}
    return sj.System(
        parts, "series(pump, fan)", crews={"men": {"size": 1}}, parameters={"life": 990}
    )


def first_interim(function, *arguments, **keywords):
    run = sj.Run(on_interim=sj.Run.cancel)
    with pytest.raises(sj.RunCancelledError, match="values so far") as stop:
        function(*arguments, run=run, **keywords)
    assert run.cancelled and stop.value.interim is run.interim
    return stop.value.interim


def events_of(function, *arguments, **keywords):
    run = sj.Run()
    return function(*arguments, run=run, **keywords), run.events


def test_interim_results_have_intervals_that_hold():
    covered = 0
    for seed in range(40):
        found = first_interim(sj.simulate, fan(), "availability", seed=seed, **ENDLESS)
        result = found["availability"]
        assert result.exactness == "simulated" and not result.accurate
        covered += result.low <= 0.9 <= result.high
    assert covered >= 34


def test_exact_values_come_before_any_simulation():
    found = first_interim(sj.solve, worn(), ["availability", "2*life"], **ENDLESS)
    assert list(found) == ["2*life"] and found["2*life"].value == 1980


def test_the_interim_of_a_curve_has_a_result_for_each_time():
    found = first_interim(sj.availability, worn(), [50, 100], **ENDLESS)
    assert list(found) == ["availability(50)", "availability(100)"]
    assert found["availability(50)"].low > found["availability(100)"].high


@pytest.mark.parametrize(
    ("study", "arguments", "column"),
    [
        (sj.losses, (), "error"),
        (sj.cuts, (), "error"),
        (sj.sweep, ({"life": [500, 900]}, "availability"), "errors"),
        (sj.sensitivity, ("availability",), "error"),
    ],
)
def test_a_simulated_study_has_a_table_after_its_first_round(study, arguments, column):
    table = first_interim(study, worn(), *arguments, **ENDLESS)
    assert table.exactness == "simulated" and not table.accurate
    assert len(table) and all(table[column])


def test_studies_of_many_solves_have_the_rows_so_far():
    life = {"life": (500, 900)}
    swept = first_interim(sj.sweep, fan(), {"life": "1:9000:9000"}, "mttf")
    assert 0 < len(swept) < 9000 and swept["mttf"] == pytest.approx(swept["life"])
    (row,) = first_interim(sj.uncertainty, fan(), LIVES, "mttf", samples=9000)
    assert abs(row["mean"] - 700) < 2 * row["error"]
    tried = first_interim(sj.optimize, fan(), life, maximize="mttf")
    assert tried["mttf"] == pytest.approx(tried["life"])
    assert first_interim(sj.importance, worn(), tolerance=0.1)["component"] == ["pump"]
    verified = first_interim(sj.catalog_verify, ["bioethanol", "biofilm-fuel-cell"])
    assert set(verified["model"]) == {"bioethanol"}


def test_a_cancelled_report_writes_nothing(tmp_path):
    assert "availability" in first_interim(sj.report, fan(), tmp_path / "fan.html")
    assert not list(tmp_path.iterdir())


def test_another_thread_watches_and_cancels():
    run = sj.Run()

    def watch():
        while run.interim is None:
            time.sleep(0.01)
        time.sleep(0.3)
        run.cancel()

    threading.Thread(target=watch, daemon=True).start()
    with pytest.raises(sj.RunCancelledError) as stop:
        sj.simulate(worn(), "availability", budget=1e10, run=run, **ENDLESS)
    assert run.events < 1e9  # of the budget of 1e10
    assert run.task == "Simulating" and 0 <= run.done <= 1 and run.events > 0
    assert pickle.loads(pickle.dumps(stop.value)).interim == run.interim
    assert sj.mttf(fan()) == pytest.approx(900)


def test_a_cancel_is_not_taken_for_the_failure_of_a_point():
    run = sj.Run(on_progress=lambda run: run.events and run.cancel())
    with pytest.raises(sj.RunCancelledError):
        sj.sweep(worn(), {"life": "500:900:70"}, "availability", run=run, **ENDLESS)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in sj.__all__
        if inspect.isfunction(function := getattr(sj, name))
        if "run" in inspect.signature(function).parameters
    ],
)
def test_a_cancelled_run_stops_every_call_at_once(name):
    run = sj.Run()
    run.cancel()
    with pytest.raises(sj.RunCancelledError, match="before any value") as stop:
        getattr(sj, name)(None, run=run)
    assert stop.value.interim is None


def test_watching_changes_no_value():
    run = sj.Run(on_interim=lambda run: (repr(run.interim), sj.mttf(fan())))
    watched = sj.solve(worn(), "availability", run=run)
    assert watched == sj.solve(worn(), "availability")


def test_an_error_in_a_callback_ends_the_call():
    def fail(run):
        raise sj.ToleranceError("of the callback")

    with pytest.raises(sj.ToleranceError, match="of the callback"):
        sj.solve(fan(), run=sj.Run(on_interim=fail))


def test_misuse_is_named():
    with pytest.raises(sj.SojournError, match=r"must be a `sojourn\.Run`"):
        sj.solve(fan(), run=True)
    with pytest.raises(sj.SojournError, match="must be a function"):
        sj.Run(on_progress=3)
    with pytest.raises(sj.SojournError, match="in use by another call"):
        sj.solve(fan(), run=sj.Run(on_interim=lambda run: sj.solve(fan(), run=run)))


def test_warnings_are_kept_and_point_at_the_caller(command, tmp_path):
    plant = sj.System({"a": {"mttf": 9}, "unused": {"mttf": 9}}, "a")
    with pytest.warns(sj.SojournWarning) as caught:
        results = sj.solve(plant, "mttf")
    assert results.warnings == [str(caught[0].message)]
    assert caught[0].filename == __file__
    with pytest.warns(sj.SojournWarning):
        sj.save(plant, tmp_path / "plant.yaml")
    _, output, _ = command("cuts", tmp_path / "plant.yaml", "--json")
    assert "unused" in json.loads(output)["warnings"][0]


def test_ctrl_c_tells_what_is_known(command, monkeypatch, tmp_path):
    def interrupt(events):
        if progress.current_monitor().interim:
            raise KeyboardInterrupt

    monkeypatch.setattr(
        "sojourn.simulation.statistics.experiment.count_events", interrupt
    )
    sj.save(fan(), tmp_path / "fan.yaml")
    typed = tmp_path / "fan.yaml", "-m", "availability", "--tolerance", 1e-7
    status, output, errors = command("simulate", *typed)
    assert (status, output) == (130, "")
    assert errors.startswith("interrupted\nso far: availability = 0.") and "±" in errors


def test_a_terminal_gets_a_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(progress_bar, "DELAY_SECONDS", 0)
    monkeypatch.setattr("sojourn.measures.run.LEAST_PAUSE_SECONDS", 0)
    monkeypatch.setattr("sojourn.measures.run.PAUSE_PER_CALLBACK_SECOND", 0)
    sj.solve(worn(), ["2*life", "availability"], tolerance=0.1)
    assert "so far: 2*life = 1980" in terminal.getvalue()
    assert "Simulating" in terminal.getvalue()


def test_losses_by_every_way_cost_one_simulation(command, tmp_path):
    ways = ["component", "group", "cause"]
    together, events = events_of(sj.losses, worn(), by=ways)
    for by in ways:
        alone, events_alone = events_of(sj.losses, worn(), by=by)
        assert events_alone == events > 0
        assert [row for row in together if row["by"] == by] == [
            {"by": by, **row} for row in alone
        ]
    sj.save(worn(), tmp_path / "worn.yaml")
    typed = "losses", tmp_path / "worn.yaml", "--by", "cause", "--by", "group"
    rows = json.loads(command(*typed, "--json")[1])["results"]
    assert list(dict.fromkeys(row["by"] for row in rows)) == ["cause", "group"]
    status, _, errors = command(*typed, "-o", tmp_path / "plot.svg")
    assert status == 2 and "one --by" in errors
    with pytest.raises(sj.SojournError, match="split in one way"):
        sj.export(together, tmp_path / "plot.svg")
    with pytest.raises(sj.SojournError, match="Did you mean 'cause'"):
        sj.losses(worn(), by=["group", "causes"])


@pytest.mark.parametrize(
    "measures",
    [
        ["availability", "mtbf", "busy(men)"],
        ["availability(100)", "uptime(100)", "availability(50)"],
        ["mttf", "mttf*availability"],
        ["availability", "availability(100)", "availability + availability(100)"],
    ],
)
def test_measures_share_their_runs(measures):
    """At so loose a tolerance, the first round is enough for each."""

    def events(asked):
        return events_of(sj.simulate, worn(), asked, tolerance=0.9)[1]

    assert events(measures) == pytest.approx(max(map(events, measures)), rel=0.1)


def test_a_curve_costs_what_its_last_point_does():
    def events(times):
        vary = {"t": times}
        return events_of(sj.sweep, worn(), vary, "uptime(t)", tolerance=0.5)[1]

    assert events("100:1000:30") == pytest.approx(events([1000]), rel=0.05)


def test_a_report_simulates_no_more_for_a_further_measure():
    from sojourn.measures.session import Options
    from sojourn.render.report.facts import Facts

    def events(further):
        facts = Facts(worn(), None, None, Options(tolerance=0.9))
        facts.solve(further)
        return facts.session.events

    assert events("probability(fan)") == pytest.approx(events(None), rel=0.05)


def test_a_failed_simulation_spares_the_measures_that_shared_it():
    asked = ["availability(100)", "availability(100) + availability"]
    with pytest.warns(sj.SojournWarning):
        results = sj.simulate(worn(), asked, tolerance=0.5, budget=1e4)
    assert results[asked[0]].exactness == "simulated"
    assert results[asked[1]].exactness is None and "budget" in results[asked[1]].problem


def test_a_cancel_stops_the_making_of_a_state_graph(monkeypatch):
    run, named = sj.Run(), []

    def name_of(space, state):
        named.append(state)
        run.cancel()
        return str(state)

    monkeypatch.setattr(GeneratedSpace, "name_of", name_of)
    pumps = {"count": 5, "needed": 1, "mttf": 100, "mttr": 1}
    with pytest.raises(sj.RunCancelledError):
        sj.state_graph(sj.System({"pump": pumps}, "pump"), run=run)
    assert named == [0]
