"""Names that differ only in how they were typed, such as K-101 and k-101."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable

from sojourn.formats.tables.sheets.unit_spellings import folded
from sojourn.problems import Findings, listed, shown

Lines = dict[str, int]  # the first line of each spelling

_SEPARATORS = re.compile(r"(?<!\d)[\W_]+|[\W_]+(?!\d)")  # 1.1 and 11 stay apart


def plain_spelling(name: str) -> str:
    """Return a name without case, a final period, or typographic forms."""
    return folded(name).casefold().replace("‐", "-").rstrip(". 。")


def _letters_and_digits(name: str) -> str:
    return _SEPARATORS.sub("", plain_spelling(name))


def _variants_by(
    names: Iterable[tuple[str, int]], key: Callable[[str], str]
) -> list[Lines]:
    """Return the sets of several spellings that have one key."""
    sets: dict[str, Lines] = defaultdict(dict)
    for name, line in names:
        sets[key(name)].setdefault(name, line)
    return [lines for lines in sets.values() if len(lines) > 1]


def spelling_variants(names: Iterable[tuple[str, int]]) -> list[Lines]:
    """Return the sets of names, with their lines, that differ only in their typing."""
    return _variants_by(names, plain_spelling)


def join_spellings(
    lines: Lines, kind: str, findings: Findings, wanted: Collection[str] = ()
) -> dict[str, str]:
    """Map each spelling to the one to use: one that is `wanted`, or else the first."""
    first, second, *_ = lines
    chosen = next((name for name in lines if name in wanted), first)
    findings.note(
        lines[second],
        f"{listed(lines, show=shown)} differ only in how they are typed, so they are "
        f"read as one {kind}, {shown(chosen)}. Use one spelling, or names that differ "
        "more.",
        "warning",
    )
    return dict.fromkeys(lines, chosen)


def warn_of_near_names(
    names: Iterable[tuple[str, int]], kinds: str, findings: Findings
) -> None:
    """Warn of names that are kept apart, but have the same letters and digits."""
    for lines in _variants_by(names, _letters_and_digits):
        _, second, *_ = lines
        findings.note(
            lines[second],
            f"{listed(lines, show=shown)} look alike, but are read as different "
            f"{kinds}. If they are one, use one spelling.",
            "warning",
        )
