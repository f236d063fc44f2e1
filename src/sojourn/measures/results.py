"""What `solve` and `simulate` return."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sojourn.errors import SojournError
from sojourn.problems import unknown
from sojourn.solvers.estimate import Exactness, Method

DIGITS = 7  # that are shown of a value
DIGITS_AFTER_NINES = 5
MOST_DIGITS = 15  # of a value close to 1
LARGEST_IN_FULL = 1e9  # a larger number gets an exponent
LEAST_PLAIN_ERROR = 0.01  # and so does a smaller error
SMALLEST_BOUND = 1e-280  # a zero with a smaller error is shown as 0

# Control characters, and others that XML does not allow.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Result:
    """The value of one measure, and how well it is known.

    Attributes
    ----------
    measure : str
        The measure, as it was typed.
    value : float
        Its value, which `float(result)` gives too. NaN if it is undefined.
    error : float
        An estimate of the absolute error; for a simulation, half the 95% interval.
        It is 0 only for an exact value, and infinite if it is not known.
    method : str
        How the value was found, in words: the `algorithm` with its `reason`.
    low, high : float
        The value less and plus the error, within what the measure can be.
    unit : str
        The unit of the value and the error, or "" for a plain number.
    accurate : bool
        Whether the error is within the tolerance.
    exactness : {"exact", "bounded", "simulated"} or None
        What the error is: that of the arithmetic, a bound on a part of the model that
        was left out, or statistical. None if no value was found.
    algorithm : str
        The name of the method alone, such as "rare-event simulation".
    reason : str
        Why no exact method was used, if `solve` had to simulate; otherwise "".
    problem : str
        Why no value was found, if none was; otherwise "".

    Examples
    --------
    >>> import sojourn as sj
    >>> pump = sj.System({"pump": {"mttf": 900, "mttr": 100}}, "pump")
    >>> result = sj.solve(pump, ["mttf"])["mttf"]
    >>> round(result.value, 6), result.unit, result.accurate
    (900.0, 'hours', True)
    >>> result.low <= 900 <= result.high
    True
    """

    measure: str
    value: float
    error: float
    method: str
    low: float
    high: float
    unit: str = ""
    accurate: bool = True
    exactness: Exactness | None = None
    algorithm: str = ""
    reason: str = ""
    problem: str = ""

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        value = f"{value_text(self)} {self.unit}".rstrip()
        return f"{value} ± {error_text(self.error)} ({self.method})"


class Integrity(NamedTuple):
    """The SIL band of a safety function, and a `sentence` that states it."""

    sentence: str
    risk_reduction: float | None = None
    band: int | None = None  # 0 is below SIL 1; None is not known
    band_by_iec_61508: int | None = None  # if a common cause costs a whole repair


class UnknownKey(SojournError, KeyError):
    """A KeyError whose message is printed as a sentence, without quotes."""

    def __str__(self) -> str:
        return str(self.args[0])


class Results(Mapping[str, Result]):
    """A read-only dict from each measure, as it was typed, to its `Result`.

    It prints as a table, in a terminal and in a notebook.

    Attributes
    ----------
    title : str
        The model's name.
    notes : list of str
        What a default list of measures has left out, and why.
    warnings : list of str
        The message of each `SojournWarning` that the call gave.
    accurate : bool
        Whether every value meets its tolerance.
    integrity : Integrity or None
        For the `unavailability` of a plant with proof tests: its SIL `band`, and the
        `band_by_iec_61508`, in which a common cause costs a whole repair time. Each is
        0 below SIL 1, and None if it is not known.

    Examples
    --------
    >>> import sojourn as sj
    >>> pump = sj.System({"pump": {"mttf": 900, "mttr": 100}}, "pump")
    >>> results = sj.solve(pump, ["availability", "mttf"])
    >>> {measure: round(result.value, 6) for measure, result in results.items()}
    {'availability': 0.9, 'mttf': 900.0}
    """

    # For objects that were pickled before these attributes existed.
    warnings: Sequence[str] = ()
    _method: Method | None = None

    def __init__(
        self,
        results: Iterable[Result],
        title: str = "",
        notes: Sequence[str] = (),
        integrity: Integrity | None = None,
        method: Method | None = None,
    ) -> None:
        self._results = {result.measure: result for result in results}
        self.title, self.notes = title, list(notes)
        self.integrity = integrity
        self.warnings = []
        self._method = method  # of all the results, combined

    @property
    def accurate(self) -> bool:
        return all(result.accurate for result in self.values())

    def __getitem__(self, measure: str) -> Result:
        if measure not in self._results:
            raise UnknownKey(unknown("measure", str(measure), self._results))
        return self._results[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return text_table(*result_cells(self), notes=self.notes)

    def _repr_html_(self) -> str:
        return html_table(*result_cells(self), title=self.title, notes=self.notes)


def result_cells(results: Results) -> tuple[list[list[str]], set[int]]:
    """Return the heading and rows as text, and which columns hold numbers."""
    rows = [
        [r.measure, value_text(r), r.unit, error_text(r.error), method_text(r)]
        for r in results.values()
    ]
    return [["measure", "value", "unit", "error", "method"], *rows], {1, 3}


def number_text(value: float | None, digits: int = DIGITS) -> str:
    """Format a number to so many digits, writing out all but very large ones."""
    if value is None or math.isnan(value):
        return "undefined"
    text = f"{value + 0.0:.{digits}g}"  # adding zero turns -0 into 0
    if "e+" in text and abs(value) < LARGEST_IN_FULL and digits >= DIGITS:
        return f"{value:.0f}"
    return text


def _magnitude(number: float) -> int:
    return math.floor(math.log10(abs(number)))


def significant_digits(
    value: float, digits: int = DIGITS, after_nines: int = DIGITS_AFTER_NINES
) -> int:
    """Return how many digits to print: `digits`, or more for a value just below 1.

    Availabilities differ only after their leading nines, so `after_nines` digits are
    kept after those.

    >>> significant_digits(0.5), significant_digits(0.99999123456789)
    (7, 10)
    """
    if not 0.9 < value < 1:
        return digits
    nines = -_magnitude(1 - value) - 1
    return max(digits, min(nines + after_nines, MOST_DIGITS))


def value_text(result: Result) -> str:
    """Format a value with only its known digits, but enough to tell it from 1."""
    value, error = result.value, result.error
    digits = significant_digits(value)
    if math.isinf(error) and math.isfinite(value) and result.low == value > 0:
        return f"> {value:.3g}"
    if 0 <= value <= SMALLEST_BOUND and value <= error:  # an underflow
        is_bound = SMALLEST_BOUND < result.high < math.inf
        return f"< {result.high:.2g}" if is_bound else "0"
    if value and math.isfinite(value) and 0 < error < math.inf:
        known = _magnitude(value) - _magnitude(error) + 2
        if known < digits:
            value = float(f"{value:.{max(known, 1)}g}")
    return number_text(value, digits)


def error_text(error: float) -> str:
    """Format an error to two digits: 110, 0.53 or 2.4e-06."""
    if not math.isfinite(error):
        return "unknown"
    if LEAST_PLAIN_ERROR <= error < LARGEST_IN_FULL:
        return number_text(float(f"{error:.2g}"))
    return f"{error:.1e}" if error else "0"


def method_text(result: Result) -> str:
    return result.method + ("" if result.accurate else " (misses the tolerance)")


def printable(value: object) -> str:
    """Return text without characters that would upset a terminal or an XML reader."""
    return _UNPRINTABLE.sub(" ", str(value))


def text_table(
    cells: list[list[str]], right: set[int], notes: Sequence[str] = ()
) -> str:
    """Align a heading and rows in columns, those in `right` to the right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligners = [str.rjust if k in right else str.ljust for k in range(len(widths))]
    lines = []
    for row in cells:
        columns = zip(aligners, row, widths, strict=True)
        lines.append("  ".join(align(cell, width) for align, cell, width in columns))
    return "\n".join([*map(str.rstrip, lines), *notes])


def html_table(
    cells: list[list[str]], right: set[int], title: str = "", notes: Sequence[str] = ()
) -> str:
    """Return what `text_table` does as HTML, for a notebook."""
    from markupsafe import Markup

    def row(texts: list[str], tag: str) -> Markup:
        cell = Markup('<{0} style="text-align:{1}">{2}</{0}>')
        inner = (
            cell.format(tag, "right" if k in right else "left", text)
            for k, text in enumerate(texts)
        )
        return Markup("<tr>{}</tr>").format(Markup().join(inner))

    caption = Markup("<caption>{}</caption>").format(title) if title else ""
    body = Markup().join(row(texts, "td") for texts in cells[1:])
    below = Markup().join(Markup("<p>{}</p>").format(note) for note in notes)
    table = Markup("<table>{}<thead>{}</thead><tbody>{}</tbody></table>{}")
    return str(table.format(caption, row(cells[0], "th"), body, below))
