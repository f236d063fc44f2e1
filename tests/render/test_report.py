import html
import json
import os
import re
import shlex
import shutil
import subprocess
from functools import cache
from html.parser import HTMLParser

import networkx as nx
import numpy as np
import pytest

import sojourn as sj
from sojourn.measures.session import Options
from sojourn.render.report import facts
from sojourn.render.report.key_figures import duration
from sojourn.render.report.report_curves import reliability_curve, unavailability_curve
from sojourn.render.text import figure, percent

WEIBULL = {"life": "weibull(shape=2, scale=1000)"}


@cache
def catalog_page(name):
    return sj.report(sj.load(name))


def text_of(markup):
    return " ".join(
        html.unescape(re.sub("<[^>]*>", "", markup.replace("</td>", " "))).split()
    )


def sections(page):
    return {
        (re.search("<h2>(.*?)</h2>", part) or [None, "answer"])[1]: text_of(part)
        for part in re.findall("<section.*?</section>", page, re.DOTALL)
    }


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes = set(), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes


def test_it_opens_with_the_answer_in_plain_words(pumps):
    # With r = λ/μ = 0.02, the plant is down r²/(1 + r + r²) of the time, for 1/μ at a
    # time.
    answer = sections(sj.report(pumps))["answer"]
    assert answer.startswith(
        "In the long run the plant is up 99.9608% of the time, which leaves 3.43 hours"
    )
    assert "once in 5.82 years, for 20 hours" in answer
    assert re.search(r"a 1% rise in λ \(in the rate from .*\) raises it by 2%", answer)
    assert "names no time unit" in answer


@pytest.mark.parametrize(
    ("name", "own"),
    [
        (
            "methanol-fuel-cell",
            ["Where the time goes", "Over time", "Which parameters matter"],
        ),
        (
            "biogas-standby",
            ["How it first fails", "Over time", "Which parameters matter"],
        ),
        (
            "methanol-fuel-cell-components",
            ["Over time", "Which components matter", "Minimal cut sets"],
        ),
    ],
)
def test_only_the_sections_that_apply_are_there(name, own):
    assert list(sections(catalog_page(name))) == [
        "answer",
        "The plant",
        "Measures",
        *own,
        "Printed figures",
        "Inputs",
    ]


def test_measures_and_printed_figures_are_the_library_s():
    cell, found = (
        sj.load("methanol-fuel-cell"),
        sections(catalog_page("methanol-fuel-cell")),
    )
    mttf, verified = sj.solve(cell, ["mttf"])["mttf"], sj.catalog_verify(cell)
    row = f"mttf {mttf.value:.0f} hours {figure(mttf.error, 2)} {mttf.method}"
    assert row in found["Measures"]
    assert (
        f"{verified['verdict'].count('agrees')} of {len(verified)}"
        in found["Printed figures"]
    )
    assert all(
        " ".join(reason.split()) in found["Printed figures"]
        for reason in filter(None, verified["reason"])
    )


def test_the_weakest_component_is_named():
    assert (
        "What matters most: Fuel cell stack."
        in sections(catalog_page("methanol-fuel-cell-components"))["answer"]
    )


def test_curves_reach_the_end_of_life_and_the_long_run(pumps):
    known = facts.Facts(pumps, None, None, Options())
    known.solve(None)
    life, down = reliability_curve(known, None), unavailability_curve(known, None)
    assert (
        life.values == pytest.approx(sj.reliability(pumps, life.times))
        and 0.005 < life.values[-1] < 0.06
    )
    assert down.values[-1] == pytest.approx(sj.unavailability(pumps), rel=0.02)
    assert down.values[2] < down.values[-1] / 2


def test_the_page_stands_alone_and_names_stay_text(awkward_graph, awkward_names):
    page = sj.report(awkward_graph)
    found = Elements(page)
    assert "svg" in found.tags and not found.tags & {
        "script",
        "link",
        "img",
        "iframe",
        "b",
        "i",
    }
    assert all(
        value.startswith("#")
        for key, value in found.attributes
        if key.endswith(("href", "src"))
    )
    identities = [value for key, value in found.attributes if key == "id"]
    assert len(identities) == len(set(identities)) and not re.search(
        r"url\((?!#)|@import", page
    )
    assert all(name in sections(page)["Where the time goes"] for name in awkward_names)
    assert html.unescape(re.search('srcdoc="([^"]*)"', page._repr_html_())[1]) == page


def test_the_page_can_be_made_again_from_what_it_says(
    pumps, command, tmp_path, monkeypatch
):
    given = {
        "parameters": {"mu": "1/(8 h)"},
        "horizon": "2 years",
        "measures": ["reliability(1 year)"],
    }
    page = sj.report(pumps, initial={"one_in_repair": 0.5, "both_good": 0.5}, **given)
    line, model = (
        html.unescape(text)
        for text in re.findall("<pre.*?>(.*?)</pre>", page, re.DOTALL)
    )
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.yaml").write_text(model, "utf-8")
    status, output, _ = command(*shlex.split(line)[1:], "--json")
    assert status == 0 and json.loads(output) == {"results": [{"file": "report.html"}]}
    assert (tmp_path / "report.html").read_text("utf-8") == page
    assert sj.__version__ in page and "for 8 hours" in sections(page)["answer"]


def test_a_warning_is_on_the_page_without_the_file_s_folder(tmp_path):
    (tmp_path / "plant.yaml").write_text(
        "components: {a: {mttf: 1, mttr: 50}}\nstructure: a\n"
    )
    with pytest.warns(sj.SojournWarning, match="MTTR"):
        page = sj.report(sj.load(tmp_path / "plant.yaml"))
    assert "Check the model: plant.yaml, line 1" in page and str(tmp_path) not in page


def test_a_large_plant_is_simulated_with_nothing_left_out(monkeypatch):
    monkeypatch.setattr(facts, "BUDGET", 1e6)
    life = {"repair": "lognormal(mean=r, sd=3)", "crew": "one"}
    parts = {f"c{k}": {"mttf": 1000 + k, **life} for k in range(30)}
    structure = f"at_least(29, {', '.join(parts)})"
    plant = sj.System(parts, structure, crews={"one": {}}, parameters={"r": 5})
    with pytest.warns(sj.SojournWarning, match="misses the tolerance"):
        page = sj.report(plant, tolerance=1e-3)
    found = sections(page)
    assert "Left out" not in found
    assert "by simulation" in found["answer"]
    assert "the likeliest 12 of 435" in found["Minimal cut sets"]
    # Two are down at once for about the square of the repair time.
    assert re.search(r"rise in r .* raises it by [12]\.?\d?%", found["answer"])
    # A slight miss is a remark and a mark in the table, but no banner.
    assert "miss their tolerance" in found["answer"] and 'class="caution"' not in page
    assert "misses the tolerance" in found["Measures"]


def test_cut_sets_that_need_a_simulation_are_ranked():
    found = sections(
        sj.report(sj.System(dict.fromkeys("abc", WEIBULL), "series(c, standby(a, b))"))
    )
    assert (
        "a + b" in found["Minimal cut sets"]
        and "What matters most: c." in found["answer"]
    )


@pytest.mark.parametrize(
    ("model", "answer"),
    [
        (nx.DiGraph(), "never down"),
        (
            sj.System(
                {"a": {"reliability": 0.9}, "b": {"reliability": 0.8}}, "parallel(a, b)"
            ),
            "probability of 98%",
        ),
        (
            sj.System(
                {"a": {"mttf": 1000}, "b": {"mttf": 100, "mttr": 2}}, "series(a, b)"
            ),
            "In the end it stays down",
        ),
        (
            sj.System({"a": {"count": 4, "needed": 1, "mttf": 1e6, "mttr": 1}}, "a"),
            "up over 99.9999999999%",
        ),
    ],
)
def test_plants_at_the_extremes_get_a_true_answer(model, answer):
    if isinstance(model, nx.DiGraph):
        model.add_node("running", up=True)
    assert answer in sections(sj.report(model))["answer"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "plant.pdf"}, r"\.html"),
        ({"horizon": -1}, "above zero"),
        ({"horizon": "2/year"}, "horizon.*rate"),
        ({"measures": ["mtff"]}, "Did you mean 'mttf'"),
        ({"tolerance": 5}, "between 0 and 1"),
    ],
)
def test_bad_options_are_refused(pumps, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.report(pumps, **options)


def test_durations_take_the_unit_that_a_person_would():
    found = [
        duration(*given).split()
        for given in ((0.5, "hour"), (0.5, "day"), (26280, "hour"))
    ]
    assert found == [["30", "minutes"], ["12", "hours"], ["3", "years"]]


def grouped_works():
    components, groups = {}, {}
    for stage in range(6):
        for side in "ab":
            names = [f"c{stage}{side}{k}" for k in range(4)]
            keys = {"mttf": 900 * (1 + stage), "mttr": 8, "capacity": 0.6}
            components |= dict.fromkeys(names, keys)
            groups[f"train{stage}{side}"] = f"series({', '.join(names)})"
        groups[f"stage{stage}"] = f"parallel(train{stage}a, train{stage}b)"
    stages = ", ".join(f"stage{k}" for k in range(6))
    return sj.System(components, f"series({stages})", groups=groups)


@cache
def works_page():
    return sj.report(grouped_works())


def test_a_plant_with_capacities_leads_with_production_and_who_loses_it():
    plant, found = grouped_works(), sections(works_page())
    made = sj.solve(plant, "expected(capacity)")["expected(capacity)"].value
    worst = sj.losses(plant, by="group")[0]
    assert found["answer"].startswith(
        f"In the long run the plant delivers {percent(made, 4)} of the demand."
    )
    assert f"go to stage0 ({worst['share']:.0%})" in found["answer"]
    assert list(found)[1] == "Who loses production"
    assert "running total" in found["Who loses production"]


def test_a_safety_function_leads_with_its_pfd_and_band():
    # The PFDavg is 1 - (1 - exp(-λT))/(λT), or 0.004367.
    valve = {"failure_rate": "1e-6/h", "test_interval": "1 year"}
    answer = sections(sj.report(sj.System({"valve": valve}, "valve")))["answer"]
    assert answer.startswith(
        "As a safety function in low demand, its PFDavg is 0.00437"
    )
    assert "Risk reduction factor229" in answer and "SIL 2" in answer
    assert "no certificate" in answer and "names no time unit" not in answer


def test_planned_and_unplanned_downtime_are_apart():
    stop = {"every": "1 year", "takes": "3 days"}
    pump = {"mttf": "1 year", "mttr": "10 h"}
    plant = sj.System({"pump": pump}, "pump", maintenance={"stop": stop})
    answer = sections(sj.report(plant))["answer"]
    assert re.search(r"planned part is 3 days, and the unplanned 9\.\d+ hours", answer)


# Headless Chromium has a least width for its window, so each page gets a frame of the
# width to try. Sizes of text are in pixels on the screen.
PROBE = """<script>onload = () => { document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument;
    const all = selector => [...page.querySelectorAll(selector)];
    const shown = selector => all(selector).filter(e => e.checkVisibility());
    const spills = e => e.scrollWidth > e.clientWidth + 1;
    const text_size = svg => 11 * svg.getScreenCTM().a;
    const choose = size => all(`[value=${size}]`).forEach(button => button.click());
    const names = () => shown(".diagram svg").map(svg => svg.textContent).join();
    const found = {
      too_wide: [page.documentElement, ...all("div.scroll")].filter(spills).length,
      pictures: shown("svg").map(svg => svg.getBoundingClientRect().width),
      requests: frame.contentWindow.performance.getEntriesByType("resource").length,
      usual: shown(".diagram svg").map(text_size),
      folded: names(),
    };
    choose("fit");
    found.spill_when_whole = shown("figure").filter(spills).length;
    choose("large");
    found.large = shown(".picture:has(.zoom) svg").map(text_size);
    shown(".groups summary").slice(0, 1).forEach(summary => summary.click());
    found.unfolded = names();
    found.too_wide += spills(page.documentElement);
    return found;
  })) }</script>"""
FLAGS = """headless disable-gpu disable-quic no-first-run disable-background-networking
disable-component-update disable-sync dump-dom"""


def measured_in_chromium(pages, folder):
    """What PROBE finds of each page, on a phone and then on a desktop."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    frames = [
        f'<iframe style="width:{width}px;height:9000px" '
        f'srcdoc="{html.escape(page)}"></iframe>'
        for width in (360, 1200)
        for page in pages
    ]
    file = folder / "frames.html"
    file.write_text(f'<meta charset="utf-8">{PROBE}{"".join(frames)}', "utf-8")
    flags = [*FLAGS.split(), f"user-data-dir={folder / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    command = [chromium, *(f"--{flag}" for flag in flags), file.as_uri()]
    done = subprocess.run(command, capture_output=True, timeout=120, check=True)
    body = re.search(r"<body>(\[.*\])</body>", done.stdout.decode())[1]
    measured = json.loads(html.unescape(body))
    assert len(measured) == len(frames)
    return measured[: len(pages)], measured[len(pages) :]


def test_it_fits_zooms_and_folds_in_chromium(awkward_graph, tmp_path):
    names = ("methanol-fuel-cell", "biogas-standby", "methanol-fuel-cell-components")
    awkward = sj.report(awkward_graph.subgraph(list(awkward_graph)[:6]))
    pages = [works_page(), *map(catalog_page, names), awkward]
    phone, desktop = measured_in_chromium(pages, tmp_path)
    for page in phone + desktop:
        assert page["too_wide"] == page["requests"] == page["spill_when_whole"] == 0
        assert len(page["pictures"]) >= 2 and min(page["pictures"]) > 250
        assert min(page["large"]) > 20
    assert all(min(page["usual"]) > 11 for page in phone)
    for works in (phone[0], desktop[0]):
        # The Pareto chart names the worst components, of which this is none.
        assert "train0a" in works["folded"] and "c5b3" not in works["folded"]
        assert works["unfolded"].count("c0a3") > works["folded"].count("c0a3")


def test_parameters_that_cannot_be_ranked_are_named():
    components = {
        "a": {"failure_rate": "rate", "test_interval": "T"},
        "b": {"mttf": 1e5, "test_interval": 8760},
    }
    page = text_of(
        str(
            sj.report(
                sj.System(
                    components, "series(a, b)", parameters={"rate": 1e-5, "T": 4380}
                )
            )
        )
    )
    assert "Of the parameters that can be varied alone, the strongest" in page
    assert "are not ranked: T." in page


def test_the_curve_shows_every_planned_stop_however_short():
    stop = {"every": "1 year", "takes": "1 day", "first": "100 days"}
    pump = {"mttf": "1 year", "mttr": "10 h"}
    plant = sj.System({"pump": pump}, "pump", maintenance={"stop": stop})
    known = facts.Facts(plant, None, None, Options())
    known.solve(None)
    curve = unavailability_curve(known, 3 * 8760)
    starts = curve.times[1:][np.diff(curve.values) > 0.9]
    assert starts == pytest.approx([2400, 2400 + 8760, 2400 + 2 * 8760], abs=0.1)


def test_the_inputs_list_modes_crews_and_stores():
    modes = {"leak": {"mttf": 400, "spares": "seals"}, "wear": {"mttf": 700}}
    plant = sj.System(
        {"pump": {"mttr": 9, "crew": "fitters", "modes": modes}},
        "pump",
        crews={"fitters": {}},
        stores={"seals": {"stock": 1, "lead_time": "exponential(mean=50)"}},
    )
    inputs = sections(sj.report(plant))["Inputs"]
    assert "pump: leak 400 9" in inputs
    assert "fitters crew size 1" in inputs
    assert "seals store stock 1, lead time 50" in inputs


def test_hundreds_of_integrations_are_left_to_the_command():
    model = nx.DiGraph(
        parameters={"a": 0.01}, uncertain={"a": "uniform(low=0.005, high=0.02)"}
    )
    model.add_node("good", up=True)
    model.add_node("failed", up=False)
    model.add_edge("good", "failed", rate="piecewise(a, 50, 2*a)")
    assert "sojourn uncertainty gives it" in text_of(sj.report(model)).replace("`", "")
