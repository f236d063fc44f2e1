"""Reading text in any encoding, and writing files whole or not at all."""

import codecs
import os
import re
import signal
import stat
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sojourn.errors import SojournError, TooLargeError
from sojourn.problems import Findings, shown

PathLike = str | os.PathLike[str]

MOST_BYTES = 250_000_000
SAMPLE_BYTES = 200  # enough to tell UTF-16

# Windows has no SIGHUP.
_ENDING = [one for one in signal.Signals if one.name in ("SIGTERM", "SIGHUP")]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", re.I)
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each with its byte order mark, and without one.
_WRITTEN_ENCODINGS = [
    (mark, codec)
    for codec in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252")
    for mark in ("", "\ufeff")
]


def _as_windows_byte(error: UnicodeError) -> tuple[str, int]:
    """Read a byte that is not UTF-8 as Windows-1252.

    The five bytes that it lacks become private characters, so that distinct names stay
    distinct.
    """
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or chr(0xE000 + byte[0]), error.start + 1


codecs.register_error("sojourn.windows", _as_windows_byte)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """Return the content of a file that has at most `most` bytes."""
    try:
        if path.stat().st_size > most:
            raise TooLargeError(
                f"{path}: it is larger than the limit of {most // 10**6:,} MB. "
                "Give the plant by its components, or a large chain as .drn."
            )
        return path.read_bytes()
    except OSError as error:
        raise SojournError(
            f"{path}: cannot be read ({error.strerror}). "
            "Check the path and its permissions."
        ) from None


def read_text(path: Path, encoding: str | None, findings: Findings) -> str:
    """Return the text of a file, decoded and normalized."""
    return normalized(decoded(read_bytes(path), encoding, findings))


def normalized(text: str) -> str:
    """Return the text with plain line ends and composed accents, line for line."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = unicodedata.normalize("NFC", text).removesuffix("\x1a")
    if re.match(r"\s*```", text):  # copied from a page together with its code fence
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return text


def read_xml_text(
    path: Path, encoding: str | None, findings: Findings, most: int = MOST_BYTES
) -> str:
    """Return the text in the given encoding, or else in the one that it declares."""
    data = read_bytes(path, most)
    declared = _XML_ENCODING.match(data[:SAMPLE_BYTES])
    encoding = encoding or (declared[1].decode() if declared else None)
    return decoded(data, encoding, findings)


def _unmarked_utf_16(sample: bytes) -> str | None:
    """Return the kind of UTF-16 of a text without a byte order mark, or None.

    In UTF-16, every other byte of Western text is zero.
    """
    if sample.count(0) <= len(sample) // 4:
        return None
    return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"


def decoded(data: bytes, encoding: str | None, findings: Findings) -> str:
    """Return the text of a file's bytes, without a byte order mark."""
    if data.startswith(_NOT_TEXT):
        raise findings.fatal(
            None,
            "it is a workbook or an archive, not text. "
            "Unpack it, or save it as .xlsx or .csv.",
        )
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and encoding is None:
        marked = _unmarked_utf_16(data[:SAMPLE_BYTES])
    stated = marked or encoding
    if marked == "utf-8-sig":  # it may still have bytes from a Windows editor
        stated = None
    try:
        return data.decode(stated or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise SojournError(
            f"{shown(encoding)} is not an encoding. "
            "Name one such as utf-8, cp1252 or gbk."
        ) from None
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if stated is not None:
        raise findings.fatal(line, f"it is not valid {stated}. Save it again as UTF-8.")
    text = data.decode("utf-8", "sojourn.windows").lstrip("\ufeff")
    # Western text has its accents one or two at a time. Numbers read alike in any code
    # page.
    severity = "warning" if re.search("[^\x00-\x7f]{3}", text) else "note"
    message = (
        "this is not UTF-8, and is read as Windows-1252. "
        "If names look wrong, give the code page with --encoding."
    )
    findings.note(line, message, severity)
    return text


def encoded_like(text: str, original: bytes) -> bytes:
    """Return the text in the encoding of `original`, with its byte order mark.

    It is UTF-8 instead if that encoding cannot hold the text, or could not be read
    again without being named.
    """

    def reads_back(data: bytes) -> bool:
        with suppress(SojournError):
            return decoded(data, None, Findings()) == text
        return False

    if reads_back(original):
        return original
    with suppress(SojournError, UnicodeError):
        original_text = decoded(original, None, Findings())
        for mark, codec in _WRITTEN_ENCODINGS:
            if (mark + original_text).encode(codec, "replace") == original:
                data = (mark + text).encode(codec)
                return data if reads_back(data) else text.encode()
    return text.encode()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file, which takes the place of `path` if the block ends well."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise SojournError(
            f"{os.fspath(path)} is a folder or a device. Name a file to write."
        )
    scratch = target.with_name(f".sojourn-{os.urandom(8).hex()}{target.suffix}")
    created = False
    with _removed_if_terminated(scratch):
        try:
            # Made like any new file, so that the system applies the umask.
            scratch.touch(exist_ok=False)
            created = True
            mode = (target if target.exists() else scratch).stat().st_mode
            scratch.chmod(mode | stat.S_IWUSR)  # no more readable than what it replaces
            yield scratch
            scratch.chmod(mode)
            scratch.replace(target)
        except OSError as error:
            raise SojournError(
                f"{os.fspath(path)}: cannot be written ({error.strerror}). "
                "Check that its folder exists and is writable."
            ) from None
        finally:
            if created:
                scratch.unlink(missing_ok=True)


@contextmanager
def _removed_if_terminated(scratch: Path) -> Iterator[None]:
    """Remove the scratch file if the process gets SIGTERM or SIGHUP.

    These signals end Python at once, so no `finally` would remove it.

    A signal that the program handles or ignores is left as it is.
    """

    def remove_and_end(number: int, _: object) -> None:
        # openpyxl keeps each sheet in a file of its own until the workbook is saved.
        writer = sys.modules.get("openpyxl.worksheet._writer")
        for file in (scratch, *getattr(writer, "ALL_TEMP_FILES", ())):
            with suppress(OSError):
                os.unlink(file)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    caught = []
    if threading.current_thread() is threading.main_thread():  # no other may do this
        caught = [one for one in _ENDING if signal.getsignal(one) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, remove_and_end)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


def write_whole(path: PathLike, content: str | bytes) -> None:
    """Write a file whole or not at all. Text is written as UTF-8."""
    try:
        data = content.encode() if isinstance(content, str) else content
    except UnicodeEncodeError as error:
        odd = error.object[max(error.start - 20, 0) : error.end]
        raise SojournError(
            f"{os.fspath(path)}: {odd!r} is not valid Unicode, so it cannot be written."
        ) from None
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def refuse_to_overwrite(source: Path, output: PathLike) -> None:
    """Raise an error if the output is the file that is being read."""
    if os.path.exists(output) and os.path.samefile(source, output):
        raise SojournError(
            f"{os.fspath(output)} is the file being read. Write to another name."
        )
