"""The keys of a graph, of its states and of its transitions."""

from sojourn.model.fields.field import LABEL, Field, section_of

STATE = section_of(
    Field(
        "up",
        "flag",
        "Whether the plant or unit works in this state.",
        details="`yes` and `no` serve too.",
        required=True,
        common=True,
    ),
    Field(
        "tags",
        "names",
        "Names for groups of states.",
        details="A tag may not share a state's name.",
    ),
    LABEL,
    Field(
        "capacity",
        "amount",
        "The share of the demand that is met.",
        default_text="1 when up, 0 when down",
    ),
    Field("rewards", "number", "Values per unit time.", many="by name"),
)

ENDS = section_of(
    Field(
        "from",
        "states",
        "The state that it leaves. A list gives one transition from each.",
        required=True,
        common=True,
        headings="From state, State from, Source, Source state, Origin",
    ),
    Field(
        "to",
        "state",
        "The state that it enters.",
        details="A loop is an event too: it is counted, and restarts the state's "
        "unnamed timers.",
        required=True,
        common=True,
        headings="To state, State to, Target, Target state, Destination, Next state",
    ),
)

# The attributes of an edge of a networkx graph.
EDGE = section_of(
    Field(
        "probability",
        "probability",
        "Multiplies a rate, or picks among timers.",
        details="With a `step` it stands alone.",
        headings="Prob, Branch probability",
    ),
    Field(
        "rate",
        "rate",
        "How often it fires, as in 0.3/year. Give a rate or a time.",
        details="Zero means never. A rate may "
        "[change with `t`](timers.md#rates-that-change-with-the-calendar).",
        common=True,
        headings="Transition rate, Lambda, λ",
    ),
    Field(
        "time",
        "distribution",
        "The time until it fires, as in weibull(shape=2, mean=1 year).",
        details="See [rates, times and clocks](timers.md).",
        common=True,
        headings="Distribution, Time distribution",
    ),
    Field(
        "clock",
        "name",
        "The name of a timer that keeps running across states.",
        headings="Clock",
    ),
    Field("tags", "names", "Names for counting events.", headings="Tag"),
    LABEL,
)

# These have an effect only in the graph of a component.
COUPLING = section_of(
    Field(
        "crew",
        "name",
        "In a component: it runs only while a member of this crew serves the unit.",
        details="A state needs at most one crew. The unit keeps its place, in service "
        "or in the queue, while it moves among states that need the same one.",
        refers_to="crews",
    ),
    Field(
        "when",
        "condition",
        "In a component: it runs only while this condition on the plant holds.",
        details="A timer waits meanwhile. The counts in a "
        "[condition](components.md#conditions) include the unit itself. With "
        "`time: deterministic(0)` it makes an "
        "[instant transition](components.md#instant-transitions).",
    ),
    Field(
        "always",
        "flag",
        "In a component: with true, it runs in a spare, and while the plant is down.",
        default=False,
    ),
)

TRANSITION = ENDS | EDGE | COUPLING

# A graph in continuous time: a whole model, or one unit of a component.
GRAPH = section_of(
    Field(
        "clocks",
        "distribution",
        "The times of clocks, for transitions that give only a clock.",
        many="by name",
    ),
    Field("states", "keys", "The states of the graph.", many="by name", section=STATE),
    Field(
        "initial", "initial", "Where it is at time 0.", default_text="the first state"
    ),
    Field(
        "transitions",
        "keys",
        "The changes of state, each as in {from: a, to: b, rate: 0.1}.",
        many="list",
        section=TRANSITION,
    ),
)
