"""Reading text in whatever encoding it was saved, and writing files whole or not at all."""

import codecs
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sojourn.errors import SojournError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SojournError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file beside `path`, which takes its place only if the block ends well."""
    target = Path(os.path.realpath(path))
    scratch = None
    try:
        handle, name = tempfile.mkstemp(prefix=".sojourn-", suffix=target.suffix, dir=target.parent)
        os.close(handle)
        scratch = Path(name)
        yield scratch
        mask = os.umask(0)
        os.umask(mask)
        scratch.chmod(target.stat().st_mode if target.exists() else 0o666 & ~mask)
        scratch.replace(target)
    except OSError as error:
        raise SojournError(
            f"{os.fspath(path)}: cannot be written ({error.strerror}). Check that its folder exists and is writable."
        ) from None
    finally:
        if scratch is not None:
            scratch.unlink(missing_ok=True)


def write_whole(path: PathLike, content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def refuse_to_overwrite(source: Path, output: PathLike) -> None:
    if os.path.exists(output) and os.path.samefile(source, output):
        raise SojournError(f"{os.fspath(output)} is the file being read. Write to another name.")
