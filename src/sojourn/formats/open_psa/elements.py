"""XML as a tree of elements that know their lines. Nothing outside it is ever read."""

from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from sojourn.errors import SojournError
from sojourn.problems import Findings, shown

MOST_DEPTH = 100
MOST_ELEMENTS = 2_000_000
DESCRIPTIONS = ("label", "attributes")


class ElementError(SojournError):
    """An error in one element of the file."""

    def __init__(self, element: "Element", message: str) -> None:
        super().__init__(f"<{element.tag}> {message}")
        self.line = element.line


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def __getitem__(self, attribute: str) -> str:
        if not (value := self.attributes.get(attribute)):
            raise ElementError(self, f'has no {attribute}. Add {attribute}="...".')
        return value

    @property
    def label(self) -> str:
        texts = (child.text for child in self.children if child.tag == "label")
        return " ".join(" ".join(texts).split())

    @property
    def content(self) -> list["Element"]:
        return [child for child in self.children if child.tag not in DESCRIPTIONS]

    def arguments(self, *counts: int) -> list["Element"]:
        """Return the element's arguments, whose number must be one of `counts`.

        Without `counts`, there must be at least one.
        """
        found = self.content
        fits = len(found) in counts if counts else bool(found)
        if not fits:
            wanted = " or ".join(map(str, counts)) or "1 or more"
            raise ElementError(
                self, f"holds {len(found)} element(s), but takes {wanted}."
            )
        return found

    def whole_number(self, attribute: str) -> int:
        text = self[attribute]
        if not (text.isascii() and text.isdigit() and len(text) < 10):
            raise ElementError(
                self, f"has {attribute}={shown(text)}. Give a whole number."
            )
        return int(text)

    def flag(self) -> bool:
        if (word := self["value"].lower()) not in ("true", "false", "1", "0"):
            raise ElementError(
                self, f"has the value {shown(word)}. Write true or false."
            )
        return word in ("true", "1")


def read_elements(text: str, findings: Findings) -> list[Element]:
    """Return all elements, in the order of the file. The first is the root."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    found: list[Element] = []
    path = [Element("", {}, 0)]

    def refuse(message: str) -> NoReturn:
        raise findings.fatal(parser.CurrentLineNumber, message)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(path) > MOST_DEPTH:
            refuse(f"it nests over {MOST_DEPTH} deep. Give inner formulas a gate.")
        if len(found) >= MOST_ELEMENTS:
            refuse(f"it has over {MOST_ELEMENTS:,} elements. Split the model.")
        # The format asks readers to ignore blanks around a value.
        attributes = {name: value.strip() for name, value in attributes.items()}
        found.append(Element(tag, attributes, parser.CurrentLineNumber))
        path[-1].children.append(found[-1])
        path.append(found[-1])

    def characters(data: str) -> None:
        if path[-1].tag == "label" or data.strip():
            path[-1].text += data

    def entity(name: str, *_: object) -> None:
        refuse(f"the entity {shown(name)} is never expanded. Write its text in place.")

    parser.StartElementHandler, parser.CharacterDataHandler = start, characters
    parser.EndElementHandler = lambda tag: path.pop()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        message = f"it is not well-formed XML: {cause}. Correct it, or export it again."
        raise findings.fatal(error.lineno, message) from None
    return found
