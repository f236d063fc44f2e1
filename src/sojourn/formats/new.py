"""A model file to start from."""

import os
import re
from pathlib import Path

from sojourn.errors import SojournError
from sojourn.formats.catalog.catalog_files import catalog_files
from sojourn.formats.files import PathLike, write_whole
from sojourn.problems import unknown

STARTER = """\
# A model of a plant. Change it, then run `sojourn check` and `sojourn solve` on it.
format: 1
name: Duty and standby pump, one fitter
time_unit: hour  # of every result, and of every number that has no unit

# Numbers, quantities with units, expressions in other parameters, or distributions.
# Try another value without editing: --set "repair_time=deterministic(8 h)"
parameters:
  lambda: 2/year
  # Or lognormal(mean=20 h, sd=10 h), weibull(shape=2, scale=20 h), ...
  repair_time: exponential(mean=20 h)
  revenue: 120  # per hour of running
  callout_cost: 900

# Each state says whether the plant is up.
# Tags name groups of states, as in probability(repairing).
states:
  both_good: {up: true}
  one_in_repair: {up: true, tags: [repairing]}
  stopped: {up: false, tags: [repairing]}
initial: both_good

# Each transition has a rate, or a time with a distribution. A time starts afresh in
# every state, unless it names a clock: here the repair goes on when the second pump
# fails. Inside {...}, quote a value with a comma.
transitions:
  - {from: both_good, to: one_in_repair, rate: lambda, tags: [callouts]}
  - {from: one_in_repair, to: stopped, rate: lambda}
  - {from: one_in_repair, to: both_good, time: repair_time, clock: repair}
  - {from: stopped, to: one_in_repair, time: repair_time, clock: repair}

# Measures of your own, from the parameters and those that `sojourn solve --help` lists.
measures:
  profit: revenue*availability - callout_cost*frequency(callouts)

# Or let Sojourn work out the states.
# In place of states, initial and transitions, list the components:
#
# components:
#   pump: {count: 2, needed: 1, standby: cold, failure_rate: lambda,
#          repair: repair_time, crew: fitters}
#   valve: {mtbf: 10 years, mttr: 6 h}
# crews:
#   fitters: {size: 1}
# structure: series(pump, valve)
#
# The callouts in `profit` are then frequency(pump).
"""

# The key, the comments right above it, and all lines up to the next key or comment at
# the margin.
_PUBLISHED = re.compile(r"(?m)^(?:#.*\n)*published:.*\n(?:(?:#.*\n)*[ -].*\n|\n)*")


def new(path: PathLike, *, template: str | None = None) -> None:
    """Write a commented model to start from.

    Parameters
    ----------
    path : str or path
        The .yaml file to write. It must not exist.
    template : str, optional
        A plant of the catalog to copy instead, without its published figures.

    Raises
    ------
    SojournError
        If the file exists, or the catalog has no such plant.

    Examples
    --------
    >>> import sojourn as sj
    >>> sj.new("plant.yaml")
    >>> list(sj.load("plant.yaml"))
    ['both_good', 'one_in_repair', 'stopped']
    """
    is_path = isinstance(path, str | os.PathLike)
    if not is_path or Path(path).suffix.lower() not in (".yaml", ".yml"):
        raise SojournError(
            f"{path}: a new model is written as .yaml. "
            "`sojourn convert` makes other formats of it."
        )
    if os.path.lexists(path):
        raise SojournError(
            f"{os.fspath(path)} exists already. "
            "Choose another name, or delete it first."
        )
    text = STARTER
    plants = catalog_files()
    if template is not None:
        if template not in plants:
            raise SojournError(unknown("plant", str(template), plants))
        original = plants[template].read_text("utf-8") + "\n"
        text = _PUBLISHED.sub("", original).rstrip() + "\n"
    write_whole(path, text)
