"""The keys at the top level of a model, and those of its structure."""

from sojourn.model.fields.component_fields import COMPONENT
from sojourn.model.fields.field import LABEL, Field, section_of
from sojourn.model.fields.graph_fields import GRAPH
from sojourn.model.fields.published_fields import PUBLISHED
from sojourn.model.fields.resource_fields import COMMON_CAUSE, CREW, MAINTENANCE, STORE

FORMAT = 1

VERSION = section_of(
    Field("format", "version", "The version of this format.", default=FORMAT)
)

# What a saved file has before the plant.
OPENING = section_of(
    Field("name", "text", "The title of tables, pictures and the report.", common=True),
    Field("description", "text", "Text for the report."),
    Field("source", "text", "Where the model comes from."),
    Field(
        "time_unit",
        "text",
        "The unit of bare numbers and of results.",
        default="hour",
        common=True,
    ),
    Field(
        "parameters",
        "expression",
        "Values that the rest of the model uses by name, in any order.",
        many="by name",
        common=True,
    ),
    Field(
        "uncertain",
        "distribution",
        "The distributions of parameters that are not known exactly.",
        details="See [uncertain parameters](model-file.md#uncertain-parameters).",
        many="by name",
    ),
)

# What it has after the plant.
CLOSING = section_of(
    Field(
        "measures",
        "measure",
        "Your own measures.",
        details="See [measures](measures.md#your-own-measures).",
        many="by name",
    ),
    Field(
        "published",
        "keys",
        "Figures that are printed elsewhere, for catalog verify.",
        details="See [the catalog](catalog.md).",
        many="list",
        section=PUBLISHED,
    ),
)

# Every model may have these. The rest are either those of a graph or of a system.
HEADER = OPENING | CLOSING

GRAPH_MODEL = section_of(
    Field(
        "step",
        "duration",
        "The length of a step, in a discrete-time chain.",
        details="See [chains with a step](timers.md#chains-with-a-step).",
    ),
    *GRAPH.values(),
)

NETWORK = section_of(
    Field("from", "name", "The end at which the flow enters.", required=True),
    Field("to", "name", "The end at which the flow leaves.", required=True),
    Field(
        "links",
        "link",
        "Directed pairs, as in [[in, a], [a, out]].",
        many="list",
        required=True,
    ),
)

GROUP = section_of(
    Field("structure", "structure", "When the group works.", required=True), LABEL
)

SYSTEM_MODEL = section_of(
    Field(
        "components",
        "keys",
        "The equipment of the plant.",
        many="by name",
        section=COMPONENT,
        common=True,
    ),
    Field("crews", "keys", "Who repairs.", many="by name", section=CREW),
    Field("stores", "keys", "Stocks of spare parts.", many="by name", section=STORE),
    Field("maintenance", "keys", "Planned work.", many="by name", section=MAINTENANCE),
    Field(
        "common_causes",
        "keys",
        "Causes that fail several components at once.",
        many="by name",
        section=COMMON_CAUSE,
    ),
    Field("groups", "group", "Named parts of the structure.", many="by name"),
    Field(
        "structure",
        "structure",
        "When the plant works, as in series(a, parallel(b, c)).",
        common=True,
    ),
    Field(
        "fail_while_down",
        "flag",
        "With false, working units neither fail nor age while the plant is down.",
        default=True,
    ),
)

TOP_LEVEL = VERSION | OPENING | GRAPH_MODEL | SYSTEM_MODEL | CLOSING
