"""Draw the catalog, its gallery and the pictures of the docs again, and derive the
equations on the catalog's pages.

Usage: python diagrams/generate.py
"""

import os
from pathlib import Path

import sojourn as sj
from sojourn.formats.catalog.catalog_files import catalog_files
from sojourn.render.graphviz.diagram import Drawing
from sojourn.render.graphviz.run_dot import laid_out

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = (ROOT / "diagrams", ROOT / "docs" / "images")
DERIVATION = "## Derivation\n"  # from this heading on, a page is written here
PAGES = [
    page
    for page in sorted((ROOT / "docs" / "plants").glob("*.md"))
    if DERIVATION in page.read_text("utf-8")
]
DESIGN = FOLDERS[1] / "design.dot"
ILLUSTRATED = ("pumps.yaml", "timers.yaml", "cooling.xml")

INTRODUCTION = """# The catalog's diagrams

Each is what `sojourn draw NAME -o NAME.svg` gives, with its DOT source beside it. \
[Diagrams, plots and
reports](../docs/diagrams.md) explains the signs and the options.

`python diagrams/generate.py` writes this folder and `docs/images`. \
A test fails when they are stale.
"""


def models() -> dict[Path, Path]:
    """Each picture's path, and the model file that it shows."""
    plants = {
        FOLDERS[0] / f"{name}.svg": file for name, file in catalog_files().items()
    }
    return plants | {
        (FOLDERS[1] / name).with_suffix(".svg"): ROOT / "examples" / name
        for name in ILLUSTRATED
    }


def drawn(file: Path) -> Drawing:
    """A fault tree has no symbols for its numbers, so it shows their values."""
    return sj.draw(sj.load(file), values=file.suffix == ".xml")


def gallery() -> str:
    entries = [
        f"\n## {row['title']}\n\n![{row['title']}]({row['name']}.svg)\n\n"
        f"`{row['name']}`: [model](../catalog/{row['name']}.yaml), [DOT "
        f"source]({row['name']}.dot)\n"
        for row in sj.catalog()
    ]
    return INTRODUCTION + "".join(entries)


def with_derivation(page: Path) -> str:
    """The page's text, ending in that of each plant whose name begins like its own."""
    names = [name for name in catalog_files() if name.startswith(page.stem)]
    own = page.read_text("utf-8").partition(DERIVATION)[0].rstrip()
    commands = " and ".join(f"`sojourn equations {name}`" for name in names)
    derivations = (sj.equations(sj.load(name)).to_markdown(level=3) for name in names)
    return "\n".join([f"{own}\n", DERIVATION, f"From {commands}.\n", *derivations])


def main() -> None:
    os.environ["PATH"] = (
        ""  # only the bundled Graphviz gives the same pictures on every machine
    )
    for picture, file in models().items():
        diagram = drawn(file)
        sj.export(diagram, picture)
        sj.export(diagram, picture.with_suffix(".dot"))
    DESIGN.with_suffix(".svg").write_bytes(laid_out(DESIGN.read_text("utf-8")))
    (FOLDERS[0] / "README.md").write_text(gallery(), encoding="utf-8", newline="\n")
    for page in PAGES:
        page.write_text(with_derivation(page), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
