"""Building a model of the plant from a log and the distributions fitted to it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from sojourn.fitting.fitted_parameters import Parameters
from sojourn.fitting.logs.log import Kind, Log, Subject
from sojourn.fitting.sample import Sample, Times
from sojourn.fitting.select_distribution import FittedDistribution, exponential
from sojourn.formats.down_states import mark_down
from sojourn.formats.tables.component_list import in_series
from sojourn.model.input_types import Connection
from sojourn.model.system import System
from sojourn.model.validate import Model
from sojourn.problems import Findings, listed, shown

# For a life and a repair: the word in the name of a rate, and that rate's key.
RATES = {"life": ("failure", "failure_rate"), "repair": ("repair", "repair_rate")}


@dataclass
class FittedLog:
    """A log with its estimates, and the user's down states and structure."""

    name: str
    log: Log
    estimates: list[FittedDistribution]
    down: Sequence[str]
    structure: Connection | None

    def __iter__(self) -> Iterator[tuple[Subject, FittedDistribution]]:
        return zip(self.log.subjects, self.estimates, strict=True)


def model_of(records: FittedLog, findings: Findings) -> Model:
    """Return the fitted model: a graph for a state log, and otherwise a `System`."""
    log = records.log
    parameters = Parameters()
    description = f"Fitted to {' '.join(filter(None, [log.kind.value, log.watch]))}."
    if log.counts:
        message = f"the log counts {log.counts}, and the model calls them hours."
        findings.note(None, message, "warning")
        description += f" Its hours stand for {log.counts}."
    if log.kind is Kind.STATES:
        graph = _graph(records, parameters, findings)
        graph.graph.update(
            name=records.name,
            description=description,
            time_unit=log.time_unit,
            parameters=parameters.values,
            uncertain=parameters.uncertain,
            initial=log.states[0],
        )
        return graph
    components = _components(records, parameters, findings)
    if records.structure is None and len(components) > 1:
        message = "the components are in series; --structure connects them otherwise."
        findings.note(None, message)
    return System(
        components,
        records.structure or in_series(list(components)),
        name=records.name,
        description=description,
        time_unit=log.time_unit,
        parameters=parameters.values,
        uncertain=parameters.uncertain,
    )


def _require_time(subject: Subject, findings: Findings) -> None:
    """Raise an error if there is no time at risk, from which to get a rate."""
    if not subject.sample.exposure:
        raise findings.fatal(
            None,
            f"{shown(subject.name)} takes no time in the log, so a model can have no "
            "rate for it. Give finer times, or a longer watch with --start and --end.",
        )


def _components(
    records: FittedLog, parameters: Parameters, findings: Findings
) -> Mapping[str, dict[str, str]]:
    """Return the keys of each component. A missing repair gets the pooled rate."""
    components: dict[str, dict[str, str]] = {}
    unrepaired = []
    for subject, fitted in records:
        keys = components.setdefault(subject.owner, {})
        word, rate_key = RATES[subject.what]
        owner = "" if subject.name == "life" else subject.owner
        if subject.what == "repair" and not fitted.mean:
            unrepaired.append(subject.owner)
        elif fitted.shaped:
            keys[subject.what] = parameters.time(f"{owner} {subject.what}", fitted)
        else:
            _require_time(subject, findings)
            keys[rate_key] = parameters.rate(f"{owner} {word}", fitted)
    if not unrepaired:
        return components

    # Without a repair, these components would stay failed for ever.
    pooled = exponential(_all_repairs(records.log))
    if pooled.mean:
        rate = parameters.rate("pooled repair", pooled)
        for name in unrepaired:
            components[name]["repair_rate"] = rate
        outcome = (
            f"takes the mean of all repairs, {pooled.mean:.4g} "
            f"{records.log.time_unit}s. Put in a better figure if you have one."
        )
    else:
        outcome = "has no repair there. Add an mttr."
    names = listed(unrepaired, show=shown)
    message = f"the log shows no time to repair {names}, so the model {outcome}"
    findings.note(None, message, "warning")
    return components


def _all_repairs(log: Log) -> Sample:
    """Return the repair times of all components as one sample."""

    def together(parts: list[Times]) -> Times:
        return Times.of(*map(np.concatenate, zip(*parts, strict=True)))

    samples = [subject.sample for subject in log.subjects if subject.what == "repair"]
    return Sample(
        together([sample.events for sample in samples]),
        together([sample.censored for sample in samples]),
    )


def _graph(
    records: FittedLog, parameters: Parameters, findings: Findings
) -> nx.MultiDiGraph:
    """Return the state graph, with a fitted rate or time on each transition."""
    log = records.log
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(log.states)
    if records.down or log.down is None:
        mark_down(graph, records.down, findings)
    else:
        for state in graph:
            graph.nodes[state]["up"] = state not in log.down
        down = listed(log.down, show=shown) or "none"
        findings.note(None, f"the down states are {down}; --down names others.")
    for subject, fitted in records:
        _require_time(subject, findings)
        words = f"{subject.owner} to {subject.target}"
        if fitted.shaped:
            timing = {"time": parameters.time(words, fitted)}
        else:
            timing = {"rate": parameters.rate(words, fitted)}
        graph.add_edge(subject.owner, subject.target, **timing)
    if traps := [state for state in graph if not graph.out_degree(state)]:
        names = listed(traps, show=shown)
        message = f"the log never leaves {names}, so the model stays there for good."
        findings.note(None, message, "warning")
    return graph
