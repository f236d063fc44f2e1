"""The keys of what components share: crews, stores, maintenance and common causes."""

from sojourn.model.fields.field import Field, section_of

CREW = section_of(
    Field("size", "count", "How many units it serves at once.", default=1, common=True),
    Field(
        "policy",
        "text",
        "priority serves components in the order of the file, and fifo in order of "
        "arrival.",
        details="Within one component, `priority` serves in order of arrival too.",
        choices=("priority", "fifo"),
        default="priority",
    ),
    Field(
        "interrupts",
        "flag",
        "With false, the crew still serves by priority, but finishes a repair that it "
        "has begun.",
        details="A repair that is interrupted resumes later.",
        default=True,
    ),
)

STORE = section_of(
    Field(
        "stock",
        "stock",
        "The parts on the shelf, which is full at time 0.",
        required=True,
        common=True,
        optional_headings="Spares, Spares in stock, Spares stock, Spares held, "
        "Spare parts, Stock level, In stock",
    ),
    Field(
        "lead_time",
        "time or distribution",
        "From the order of a part until it comes.",
        details="Each known failure orders one part. Units wait in order of failure.",
        required=True,
        common=True,
        optional_headings="Spares lead time, Spare lead time, Delivery time",
    ),
)

MAINTENANCE = section_of(
    Field(
        "of",
        "names",
        "The components or groups that it takes out.",
        default_text="all",
        common=True,
    ),
    Field(
        "every",
        "duration",
        "The time between its dates. Give every or after.",
        common=True,
    ),
    Field("first", "time", "Its first date.", default_text="`every`"),
    Field("after", "duration", "The running time since a unit was last as new."),
    Field(
        "takes",
        "time or distribution",
        "How long it lasts.",
        required=True,
        common=True,
    ),
    Field(
        "renews",
        "flag",
        "With false, the units are not as new afterwards.",
        default=True,
    ),
    Field(
        "crew",
        "name",
        "Who does the work that is due after some running time.",
        refers_to="crews",
    ),
)

COMMON_CAUSE = section_of(
    Field(
        "of",
        "names",
        "The components or groups that it fails.",
        required=True,
        common=True,
    ),
    Field(
        "share",
        "probability",
        "Its rate, as a share of the lowest of their rates.",
        required=True,
        common=True,
    ),
)
