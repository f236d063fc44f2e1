"""What a user may say about a file that does not say everything itself."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sojourn.errors import SojournError
from sojourn.model.structure import names_in, read_structure
from sojourn.problems import shown

# A state, tag or condition, or several.
Down = Hashable | Iterable[Hashable] | None


@dataclass
class LoadOptions:
    """The keywords of `load`, checked."""

    down: Any = None
    structure: str | Mapping[str, Any] | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    step: str | float | None = None

    def __post_init__(self) -> None:
        several = isinstance(self.down, Iterable) and not isinstance(self.down, str)
        if not several:
            self.down = [] if self.down is None else [self.down]
        self.down = tuple(map(str, self.down))
        if self.decimal not in (None, "point", "comma"):
            raise SojournError(
                f"the decimal mark is 'point' or 'comma', not {shown(self.decimal)}."
            )
        for name in ("sheet", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise SojournError(
                    f"the {name} is given by its name, not as "
                    f"{shown(getattr(self, name))}."
                )

    def names_in_structure(self) -> set[str]:
        """Return the names in the given structure; none if it cannot be parsed."""
        try:
            return set(names_in(read_structure(self.structure)))
        except SojournError:
            return set()
