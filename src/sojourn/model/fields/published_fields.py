"""The keys of an entry under `published`: a figure that is printed elsewhere."""

from sojourn.model.fields.field import Field, section_of

# The figure is a value of one parameter, which is searched for in a range.
SEARCHES = section_of(
    Field(
        "break_even",
        "any",
        "{P: [low, high]}. The figure is the one value of P in that range where the "
        "measure is zero.",
        details="P may be `t`.",
        many="by name",
    ),
    Field(
        "minimize",
        "any",
        "{P: [low, high]}. The figure is the value of P where the measure is least.",
        many="by name",
    ),
    Field(
        "maximize",
        "any",
        "{P: [low, high]}. The figure is the value of P where the measure is greatest.",
        many="by name",
    ),
)

DERIVATIVES = section_of(
    Field(
        "derivative",
        "name",
        "The figure is the measure's derivative by this parameter.",
    ),
    Field(
        "elasticity",
        "name",
        "The figure is the measure's elasticity to this parameter.",
    ),
)

STUDIES = DERIVATIVES | SEARCHES

FIGURE = section_of(
    Field("where", "text", "The table, equation or page that prints it."),
    Field(
        "measure",
        "measure",
        "What it is a value of: any measure, or a parameter. Every figure needs one.",
    ),
    Field(
        "set",
        "expression",
        "Other values for parameters, as with --set, and the time t.",
        many="by name",
    ),
    *STUDIES.values(),
    Field(
        "value",
        "text",
        "The number as it is printed, in quotes. Every figure needs one.",
        details='The quotes let `"0.990"` keep its last zero; a whole number needs '
        'none. Its last digit sets the precision, so write `"1.2e3"` for a rounded '
        "1200. Times are in the model's `time_unit`. It may also be a closed form in "
        "the parameters and `t`.",
    ),
    Field("reason", "text", "Why the figure differs from ours."),
)

PUBLISHED = FIGURE | section_of(
    Field("columns", "any", "The headings of a table of figures.", many="list"),
    Field("rows", "any", "The rows of that table.", many="list"),
)
