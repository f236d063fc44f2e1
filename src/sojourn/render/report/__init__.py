"""One self-contained page about a plant."""

from sojourn.render.report.page import report

__all__ = ["report"]
