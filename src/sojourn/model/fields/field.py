"""The description of one key of the model file."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

from sojourn.model.value_checks import KINDS

# What a value can be, apart from the kinds of number in `KINDS`.
OTHER_KINDS = {
    "distribution": "a distribution",
    "time or distribution": "a fixed time or a distribution",
    "expression": "a number, an expression or a distribution",
    "measure": "a measure",
    "flag": "true or false",
    "text": "text",
    "condition": "a condition",
    "name": "a name",
    "names": "a name or a list of names",
    "state": "a state",
    "states": "a state or a list of states",
    "initial": "a state, or {state: probability}",
    "link": "a pair of names",
    "structure": "gates or a network",
    "group": "gates, a network or the keys of a group",
    "model": "a name, a path or a model",
    "version": "a whole number",
    "keys": "keys",  # those of `Field.section`
    "any": "any value",
}
# These stay text where they look like a number or a truth value, as 007 and `on` do.
TEXT_KINDS = ("text", "condition", "name")

# The keys that are allowed at one place, by name, in the order of a saved file.
Section: TypeAlias = Mapping[str, "Field"]


@dataclass(frozen=True)
class Field:
    """One key of the model file.

    Attributes
    ----------
    name : str
        The key.
    kind : str
        What its value is: a kind of number in `KINDS`, which gives the dimension and
        the range, or one of `OTHER_KINDS`.
    meaning : str
        One plain line, for editors, forms and the manual.
    details : str
        What only the manual adds, in Markdown.
    many : {"by name", "list"}, optional
        Set if the key holds a mapping or a list of such values.
    section : Section, optional
        The keys of each value, for the kind "keys".
    default : float or str or bool, optional
        The value that the reader takes if the key is left out.
    default_text : str
        The default in words, where it depends on other keys.
    choices : tuple of str
        The words that are allowed; for a number, beside the numbers.
    refers_to : str, optional
        The key at the top level under which a "name" must be listed.
    required : bool
        Whether leaving it out is always an error.
    common : bool
        Whether most models use it, so that a form shows it first.
    headings : str
        Spreadsheet headings, with commas between. They identify a table, and such a
        column is always read. Case, spaces and signs do not matter.
    optional_headings : str
        Headings of a column that is read only where it is unambiguous. A number of a
        component that has no `headings` is such a column under its own name too.
    """

    name: str
    kind: str
    meaning: str
    _: KW_ONLY
    details: str = ""
    many: Literal["by name", "list"] | None = None
    section: Section | None = None
    default: float | str | bool | None = None
    default_text: str = ""
    choices: tuple[str, ...] = ()
    refers_to: str | None = None
    required: bool = False
    common: bool = False
    headings: str = ""
    optional_headings: str = ""

    @property
    def is_text(self) -> bool:
        return self.kind in TEXT_KINDS

    @property
    def may_be_distribution(self) -> bool:
        return self.kind in ("distribution", "time or distribution")

    @property
    def dimension(self) -> int | None:
        """The power of time in the value: 1 for a time, -1 for a rate, 0 for a share.

        None if the value is not one quantity, or may have any dimension.
        """
        if self.many is not None:
            return None
        if self.may_be_distribution:
            return 1
        return KINDS[self.kind].dimension if self.kind in KINDS else None

    @property
    def value_text(self) -> str:
        """What the value is, in words, with its range."""
        if self.kind in KINDS:
            one = KINDS[self.kind].description
            if self.choices:
                one = f"{', '.join(self.choices)}, or {one}"
        else:
            one = " or ".join(self.choices) or OTHER_KINDS[self.kind]
        if self.many is None:
            return one
        if self.kind in ("keys", "any"):
            return "entries by name" if self.many == "by name" else "a list"
        return f"{one}, by name" if self.many == "by name" else f"{one}, in a list"

    @property
    def default_as_written(self) -> str:
        """The default as a file gives it, or in words. Empty if there is none."""
        if self.default is None:
            return self.default_text
        if self.kind == "probability":
            return f"{self.default:.0%}"
        return str(self.default).lower()


def section_of(*fields: Field) -> dict[str, Field]:
    """Return the fields by name. Sections are joined with `|`."""
    return {field.name: field for field in fields}


LABEL = Field("label", "text", "Its name in pictures and the report.", headings="Label")
