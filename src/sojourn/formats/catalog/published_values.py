"""What a model gives for a published figure."""

import math
from typing import NamedTuple

from sojourn.errors import SojournError
from sojourn.expressions.syntax import Name, Node, free_names, rebuilt, text_of
from sojourn.formats.catalog.published_figures import Figure, last_digit
from sojourn.measures.session import Options, Session
from sojourn.measures.solve import as_result
from sojourn.model import input_types
from sojourn.model.validate import Model
from sojourn.model.value_checks import as_node
from sojourn.problems import shown
from sojourn.studies.search.search_functions import break_even, optimize
from sojourn.studies.sensitivity.sensitivities import sensitivity
from sojourn.studies.table import Table


class Value(NamedTuple):
    value: float
    error: float
    accurate: bool


class Calculator:
    """Computes figures. Those with the same parameters share one compiled model."""

    def __init__(self, model: Model, session: Session) -> None:
        self.model = model
        self.sessions = {repr({}): session}
        self.slopes: dict[str, Table] = {}  # each has a derivative and its elasticity
        self.optima: dict[str, Table] = {}
        self.names = {*session.definition.parameters, *session.definition.measures}

    def measure(self, figure: Figure) -> str:
        """Return the figure's measure in the form that `solve` takes."""
        return self._at_its_time(figure.measure, figure)

    def published(self, figure: Figure) -> float:
        if last_digit(figure.printed) is not None:
            value = float(figure.printed)
        else:
            session = self._session(figure)
            try:
                text = self._at_its_time(figure.printed, figure)
                if session.measures([text])[0].queries:
                    raise SojournError(
                        "it uses a measure. Write it in parameters and t alone."
                    )
                value = _solved(session, text).value
            except SojournError as error:
                raise SojournError(
                    f"the value {shown(figure.printed)} is no number or closed form: "
                    f"{error}"
                ) from None
        if not math.isfinite(value):
            raise SojournError(
                f"the value {shown(figure.printed)} is not finite. "
                "Correct it, or its `set`."
            )
        return value

    def computed(self, figure: Figure) -> Value:
        measure = self.measure(figure)
        parameters = parameters_of(figure)
        if figure.study is None:
            return _solved(self._session(figure), measure)
        if figure.study == "break_even":
            table = break_even(
                self.model,
                {figure.parameter: figure.interval},
                measure,
                parameters=parameters,
            )
            if len(table) > 1:
                raise SojournError(
                    f"{measure} crosses zero {len(table)} times. "
                    "Narrow the interval to one of them."
                )
            return Value(table[0][figure.parameter], 0.0, table.accurate)
        if figure.study in ("minimize", "maximize"):
            return self._optimum(figure, measure)
        key = repr((measure, figure.parameter, parameters))
        if key not in self.slopes:
            self.slopes[key] = sensitivity(
                self.model, [measure], vary=figure.parameter, parameters=parameters
            )
        (row,) = table = self.slopes[key]
        if row[figure.study] is None:
            cause = row.get("reason", "the measure is zero")
            raise SojournError(
                f"there is no {figure.study} by {figure.parameter} ({cause}). "
                "Remove the figure."
            )
        scale = abs(row[figure.study] / row["derivative"]) if row["derivative"] else 1
        return Value(row[figure.study], row["error"] * scale, table.accurate)

    def _optimum(self, figure: Figure, measure: str) -> Value:
        vary, parameters = {figure.parameter: figure.interval}, parameters_of(figure)
        key = repr((figure.study, measure, vary, parameters))
        if key not in self.optima:
            self.optima[key] = optimize(
                self.model,
                vary,
                minimize=measure if figure.study == "minimize" else None,
                maximize=measure if figure.study == "maximize" else None,
                parameters=parameters,
            )
        table = self.optima[key]
        return Value(table[0][figure.parameter], 0.0, table.accurate)

    def _session(self, figure: Figure) -> Session:
        key = repr(parameters := parameters_of(figure))
        if key not in self.sessions:
            self.sessions[key] = Session.of(self.model, parameters)
        return self.sessions[key]

    def _at_its_time(self, text: str, figure: Figure) -> str:
        node = as_node(text, self.names)
        if "t" not in figure.settings:
            if "t" in free_names(node) and figure.parameter != "t":
                raise SojournError(
                    f"{shown(text)} depends on the time. "
                    "Give it, as in set: {t: 100}."
                )
            return text
        time = as_node(figure.settings["t"], self.names)

        def timed(node: Node) -> Node:
            return time if node == Name("t") else rebuilt(node, timed)

        return text_of(timed(node))


def parameters_of(figure: Figure) -> dict[str, input_types.Value]:
    """Return the values of parameters at which a figure is computed."""
    return {name: value for name, value in figure.settings.items() if name != "t"}


def _solved(session: Session, text: str) -> Value:
    (measure,), options = session.measures([text]), Options()
    (estimate,) = session.estimates([measure], session.request({}, options), options)
    result = as_result(session, measure, estimate, options)
    return Value(result.value, result.error, result.accurate)
