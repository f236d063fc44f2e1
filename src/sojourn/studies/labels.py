"""What a reader calls the components and parameters of a model."""

from collections import Counter
from collections.abc import Hashable, Mapping

from sojourn.model.definition import Definition
from sojourn.model.validate import Model
from sojourn.problems import Place, describe_place


def component_labels(definition: Definition) -> dict[str, str]:
    """Return the label of each component and group, with its name if it is shared."""
    labels = {name: one.label for name, one in definition.components.items()}
    labels |= definition.group_labels
    owners = Counter(labels.values())
    return {
        name: label if owners[label] == 1 else f"{label} ({name})"
        for name, label in labels.items()
    }


def parameter_uses(model: Model, definition: Definition) -> dict[str, str]:
    """Describe, for each parameter, the first place in the plant that uses it."""
    states = model.nodes(data="label") if hasattr(model, "nodes") else ()
    state_labels = {state: str(label) for state, label in states if label}
    labels = component_labels(definition)
    if definition.origin.is_fault_tree:  # whose labels are clauses
        labels = {name: f"“{label}”" for name, label in labels.items()}
    uses: dict[str, str] = {}
    for (_, nodes), requirement in definition.requirements.items():
        if len(uses) == len(definition.parameters):
            break
        if len(nodes) > 1:  # a rule about several places, such as a sum
            continue
        for name in definition.used_parameters(nodes):
            if name not in uses:
                uses[name] = _in_words(requirement.place, labels, state_labels)
    return uses


def _in_words(
    place: Place, labels: Mapping[str, str], state_labels: Mapping[Hashable, str]
) -> str:
    match place:
        case ("transitions", (source, target, _), key):
            start, end = (state_labels.get(one, one) for one in (source, target))
            return f"the {key} from “{start}” to “{end}”"
        case ("components", name, *within, key):
            owner = ", ".join([labels.get(str(name), str(name)), *map(str, within)])
            what = str(key).upper() if key in ("mttf", "mttr") else str(key)
            return f"the {what.replace('_', ' ')} of {owner}"
    return describe_place(place)
