"""The published plants that come with Sojourn."""

from pathlib import Path


def catalog_files() -> dict[str, Path]:
    """Return each plant's model file, by name."""
    # A checkout has the folder at its top; a wheel carries it inside the package.
    here = Path(__file__).resolve()
    folder = (
        here.parent / "plants"
        if (here.parent / "plants").is_dir()
        else here.parents[4] / "catalog"
    )
    return {
        path.stem: path
        for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)
    }
