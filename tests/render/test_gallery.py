import runpy
from pathlib import Path
from xml.etree import ElementTree

import nbformat
import pytest
from nbclient import NotebookClient

from sojourn.render.graphviz.diagram import svg_of

ROOT = Path(__file__).parents[2]
GENERATOR = runpy.run_path(str(ROOT / "diagrams" / "generate.py"))
PICTURES = GENERATOR["models"]()
STALE = "stale: run python diagrams/generate.py"


def texts(svg):
    """What a picture says, whichever version of Graphviz laid it out."""
    found = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return sorted(
        filter(None, ("".join("".join(text.itertext()).split()) for text in found))
    )


@pytest.mark.parametrize("picture", PICTURES, ids=lambda path: path.stem)
def test_a_picture_is_fresh(picture):
    diagram = GENERATOR["drawn"](PICTURES[picture])
    assert picture.with_suffix(".dot").read_text("utf-8") == diagram.source, STALE
    assert texts(picture.read_text("utf-8")) == texts(svg_of(diagram)), STALE


def test_the_picture_of_the_design_is_fresh():
    source = GENERATOR["DESIGN"]
    drawn = GENERATOR["laid_out"](source.read_text("utf-8"))
    assert texts(source.with_suffix(".svg").read_bytes()) == texts(drawn), STALE


def test_the_gallery_is_fresh_and_has_no_strays():
    assert (ROOT / "diagrams" / "README.md").read_text("utf-8") == GENERATOR[
        "gallery"
    ](), STALE
    assert {
        path.with_suffix(".svg") for path in (ROOT / "diagrams").glob("*.[sd][vo][gt]")
    } <= PICTURES.keys()


@pytest.mark.parametrize("page", GENERATOR["PAGES"], ids=lambda path: path.stem)
def test_a_derivation_is_fresh(page):
    assert page.read_text("utf-8") == GENERATOR["with_derivation"](page), STALE


def test_the_notebook_runs_and_its_results_show_themselves(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}
    ).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        (shown,) = (
            output.data
            for output in cell.outputs
            if output.output_type == "execute_result"
        )
        assert "<svg" in shown.get("image/svg+xml", "") or shown[
            "text/html"
        ].startswith(("<table", "<iframe"))
