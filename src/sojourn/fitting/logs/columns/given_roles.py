"""The roles that the user gives to columns, with `--column NAME=ROLE`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from sojourn.errors import SojournError
from sojourn.fitting.logs.columns.log_headings import Heading, Role, read_heading
from sojourn.formats.tables.sheets.sheet import tidy
from sojourn.problems import shown, unknown

ROLES = {role.value: role for role in Role if role is not Role.LIFE}


class GivenRole(NamedTuple):
    name: str
    role: Role
    codes: tuple[str, ...]  # the 2 of status:2


def _given(name: object, text: object) -> GivenRole:
    if not isinstance(text, str):
        message = f"the role of {shown(name)} is given by its name, not as "
        raise SojournError(f"{message}{shown(text)}.")
    word, colon, listed = text.partition(":")
    word = word.strip().lower()
    if word not in ROLES:
        raise SojournError(f"--column {name}: {unknown('role', word, ROLES)}")
    role = ROLES[word]
    if colon and role not in (Role.STATUS, Role.CENSORED):
        raise SojournError(
            f"--column {name}: only status and censored take values after a colon. "
            f"Write {word} alone."
        )
    codes = tuple(map(tidy, listed.split(","))) if colon else ()
    return GivenRole(tidy(str(name)), role, codes)


class GivenRoles:
    """Reads headings, with the user's roles in place of their own."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        if not isinstance(columns, Mapping | None):
            raise SojournError(
                f"`columns` maps headings to roles, as in {{'Batch': 'skip'}}; it "
                f"cannot be {shown(columns)}."
            )
        self.all = [_given(name, text) for name, text in (columns or {}).items()]

    def of(self, text: str) -> GivenRole | None:
        """Return the role given for a heading.

        An exact match goes before another case.
        """
        matches = [one for one in self.all if one.name.casefold() == text.casefold()]
        return min(matches, key=lambda one: one.name != text, default=None)

    def heading(self, text: str) -> Heading:
        heading = read_heading(text)
        given = self.of(text)
        if given is None:
            return heading
        if len(text) == 1 and given.role is not Role.TIME:  # W is not weeks
            heading = replace(heading, unit=None)
        return replace(
            heading, role=given.role, rank=-1, is_given=True, codes=given.codes
        )


def option(heading: Heading, role: str) -> str:
    """Return the option that gives a column this role, as it is typed in a shell."""
    pair = f"{heading.text}={role}"
    is_plain = all(sign.isalnum() or sign in "_-.:,=" for sign in pair)
    return f"--column {pair}" if is_plain else f'--column "{pair}"'
