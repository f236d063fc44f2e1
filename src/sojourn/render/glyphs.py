"""Letters that a PNG or PDF cannot show. An SVG is set in the fonts of its reader."""

import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress

from sojourn.errors import SojournWarning
from sojourn.render.style import font_folder

# Latin letters, and what Sojourn writes itself. DejaVu Sans has them all, so most
# pictures need no font to be opened.
LAST_LATIN = "\u024f"
OWN_SIGNS = "αβγδεζηθικλμνξπρστυφχψω₀₁₂₃₄₅₆₇₈₉⁻⁰⁴⁵⁶⁷⁸⁹−…∞→←↓↑“”"
MOST_NAMED = 12


def _lacking_in(font: str, letters: set[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):  # a file that FreeType cannot read
        face = FT2Font(font)
        return {letter for letter in letters if not face.get_char_index(ord(letter))}
    return letters


def lacking(text: str) -> set[str]:
    """Return the letters that neither DejaVu Sans nor any font of this machine has."""
    letters = {
        letter
        for letter in text
        if letter > LAST_LATIN and letter not in OWN_SIGNS
        if unicodedata.category(letter) not in ("Cf", "Zs")  # invisible characters
    }
    if letters:
        letters = _lacking_in(str(font_folder() / "DejaVuSans.ttf"), letters)
    if letters:
        from matplotlib.font_manager import findSystemFonts

        for font in findSystemFonts():
            letters = letters and _lacking_in(font, letters)
    return letters


def warn_of(letters: Iterable[str]) -> None:
    if missing := sorted(letters):
        named = " ".join(missing[:MOST_NAMED])
        if len(missing) > MOST_NAMED:
            named += " …"
        warnings.warn(
            f"no font that was found has {named}, so the picture shows boxes or gaps "
            "there. Install one, such as Noto Sans CJK, or write .svg.",
            SojournWarning,
            stacklevel=2,
        )
