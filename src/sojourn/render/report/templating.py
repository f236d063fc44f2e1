"""Rendering the report's templates. All text is escaped, unless it is `Markup`."""

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sojourn import __version__
from sojourn.render.paper_notation import symbol
from sojourn.render.text import percent


def parameter(name: str) -> Markup:
    """Return a parameter's name as the diagram writes it, with its subscript."""
    text = symbol(name)
    if match := re.fullmatch(r"(.)_([^\W_]+)", text):
        text = Markup("{}<sub>{}</sub>").format(*match.groups())
    return Markup('<span title="{}">{}</span>').format(name, text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("sojourn.render.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters |= {
        "parameter": parameter,
        "percent": percent,
        "thousands": "{:,}".format,
    }
    return environment


def render(template: str, **values: object) -> Markup:
    """Fill in one of the files in the folder `templates`."""
    return Markup(_environment().get_template(template).render(values))
