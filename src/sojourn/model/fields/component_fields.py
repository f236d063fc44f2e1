"""The keys of a component."""

from sojourn.model.fields.field import LABEL, Field, section_of
from sojourn.model.fields.graph_fields import GRAPH
from sojourn.model.fields.mode_fields import MODE

# These describe the whole component, and not one of its modes.
UNITS = section_of(
    Field(
        "count",
        "count",
        "The number of identical units.",
        default=1,
        common=True,
        headings="Qty, Quantity, Installed qty, Qty installed, Number of units, "
        "No. of units, Number installed, Units installed",
    ),
    Field(
        "needed",
        "count",
        "How many units must work. It is required when count is above 1.",
        details="The vote 2oo3 is `count: 3, needed: 2`.",
        default=1,
        common=True,
        headings="Required, Req, Reqd, Min required, Minimum required, Qty required, "
        "Required qty, Quantity required, Number required, Units required, "
        "Units needed, Number needed, Qty needed",
    ),
    Field(
        "running",
        "count",
        "With cold or warm standby, how many units run.",
        details="It is from `needed` to `count`. The other working units are spares.",
        default_text="`needed`",
        optional_headings="Units running, Running units, Qty running, Running qty, "
        "Number running, Duty units",
    ),
    Field(
        "standby",
        "amount",
        "The factor on the failure rate of a spare: hot is 1, and cold is 0.",
        details="With a `life`, a [spare](components.md#standby) ages at that factor.",
        choices=("hot", "cold"),
        default="hot",
        common=True,
        headings="Standby type, Standby mode, Standby factor",
    ),
    Field(
        "switch_success",
        "probability",
        "The chance that a spare starts when a failure calls for it.",
        default=1,
        headings="Switch success probability, Switchover success",
    ),
    Field(
        "capacity",
        "amount",
        "One unit's share of the plant's demand.",
        default_text="1/`needed`",
        headings="Capacity",
    ),
    LABEL,
)

MODES = section_of(
    Field(
        "modes",
        "keys",
        "Several ways to fail, each with its own keys.",
        details="See [modes of failure](components.md#modes-of-failure).",
        many="by name",
        section=MODE,
    )
)

SUBMODEL = section_of(
    Field(
        "as_new",
        "name",
        "The state of a unit's graph to which maintenance renews it.",
        details="See [the state that is as new]"
        "(maintenance.md#the-state-that-is-as-new).",
    ),
    Field(
        "model",
        "model",
        "A plant of the catalog, a path from this file, or a model in place.",
        details="It is the graph of one unit, or a whole plant: see "
        "[units from elsewhere](components.md#units-from-elsewhere).",
    ),
    Field(
        "set", "expression", "New values for parameters of the model.", many="by name"
    ),
)

COMPONENT = MODE | UNITS | MODES | GRAPH | SUBMODEL
