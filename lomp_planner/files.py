"""Reading and writing users' files."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Callable
from pathlib import Path

from lomp_planner.errors import InputError, Place

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
#: How files begin that stand where the wanted one should be.
_STAND_INS = (
    (
        rb"version https://git-lfs",
        "this is a Git LFS pointer, not the file itself; fetch that with `git lfs pull`",
    ),
    (
        rb"[./]*(?:git/)?annex/objects/",
        "this is a git-annex pointer, not the file itself; fetch that with `git annex get`",
    ),
    (
        rb"\s*<(?:!doctype )?html",
        "this is a web page; if it showed the file, download the raw file instead",
    ),
    (rb"\x1f\x8b|PK\x03\x04|BZh[1-9]1AY|\xfd7zXZ", "the file is compressed; unpack it first"),
)
_COMMENT = re.compile(r"(?<!\S)#.*")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
# Western words have an accent here and there. Other code pages, misread, give runs of them,
# capitals within words, or symbols.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[a-z][À-ÞŒŠŽ]|[^\x00-\x7fÀ-ÿŒœŠšŽž\xa0¬°‘’“”„«»–—]")


def read_bytes(path: PathLike, limit: int = MAX_TEXT_BYTES) -> bytes:
    """The content of a file of at most ``limit`` bytes."""
    place = Place(os.fspath(path))
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {_reason(error)}", place) from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MB", place)
    for start, cause in _STAND_INS:
        if re.match(start, data[:200].removeprefix(codecs.BOM_UTF8), re.IGNORECASE):
            raise InputError(cause, place)
    return data


def read_text(
    path: PathLike, on_guess: Callable[[str], None] | None = None, *, limit: int = MAX_TEXT_BYTES
) -> str:
    """The text of a file in any usual encoding, with composed accents and ``\\n`` line ends.

    ``on_guess`` gets a sentence for the user if the file's code page had to be guessed.
    """
    text = _decode(read_bytes(path, limit), os.fspath(path), on_guess)
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: PathLike, data: str | bytes) -> None:
    """Write a file whole or not at all. Text is written as UTF-8."""
    try:
        content = data.encode() if isinstance(data, str) else data
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(content)  # A pipe or a device must not be replaced.
        else:
            _replace(Path(os.path.realpath(path)), content)
    except (OSError, ValueError) as error:
        cause = "its folder does not exist" if type(error) is FileNotFoundError else _reason(error)
        raise InputError(f"cannot write the file: {cause}", Place(os.fspath(path))) from None


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".lomp-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


def _decode(data: bytes, source: str, on_guess: Callable[[str], None] | None) -> str:
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is None and b"\0" not in data:
            return _decode_code_page(data, source, on_guess)
    else:
        if "\0" not in text:
            return text
    raise InputError("this is not a text file, or its encoding is damaged", Place(source))


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each ASCII character.
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(data: bytes, source: str, on_guess: Callable[[str], None] | None) -> str:
    """Read Windows-1252 where that makes no difference, or gives words that look Western."""
    text = data.decode("cp1252", errors="replace")
    content = _COMMENT.sub("", text)

    def place_of(match: re.Match[str]) -> Place:
        return Place(source, content.count("\n", 0, match.start()) + 1)

    if foreign := _NOT_WESTERN.search(content):
        cause = "the encoding is not UTF-8, and its code page cannot be told; save it as UTF-8"
        raise InputError(cause, place_of(foreign))
    if (accent := _NOT_ASCII.search(content)) and on_guess:
        on_guess(
            f"{place_of(accent)}: the encoding is not UTF-8, so it was read as Windows-1252, with "
            f"{accent[0]!r} on this line; save the file as UTF-8 if names look wrong"
        )
    return text
