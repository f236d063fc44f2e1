"""Running Graphviz: the machine's own `dot`, or else the copy inside Sojourn."""

import shutil
import subprocess

DOT_SECONDS = 20


def laid_out(source: str) -> bytes:
    """Return the SVG that Graphviz makes from DOT source."""
    if program := shutil.which("dot"):
        try:
            return subprocess.run(
                [program, "-Tsvg"],
                input=source.encode(),
                capture_output=True,
                check=True,
                timeout=DOT_SECONDS,
            ).stdout
        except (OSError, subprocess.SubprocessError):
            pass  # an old or partial Graphviz; the bundled one may do better
    from sojourn.render.graphviz.bundled_graphviz import svg_from_dot

    return svg_from_dot(source)
