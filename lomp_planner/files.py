"""Reading and writing users' files."""

from __future__ import annotations

import codecs
import contextlib
import math
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Callable
from pathlib import Path

from charset_normalizer import from_bytes

from lomp_planner.errors import InputError, Place

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 16 * 2**20

#: Of the encodings that give text, the one with the lowest number is taken, so valid UTF-8 always
#: is. The DOS code page takes the five bytes that Windows-1252 lacks. Other code pages are left
#: out, as a few accented names are too little to tell them apart.
_ENCODINGS = {
    **dict.fromkeys(("ascii", "utf_8", "utf_16", "utf_32"), 0),
    "cp1252": 1,
    "cp850": 2,
    **dict.fromkeys(("utf_16_le", "utf_16_be"), 3),
}
_CODE_PAGES = {"cp1252": "Windows-1252", "cp850": "the DOS code page 850"}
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
    matches = from_bytes(
        read_bytes(path, limit),
        steps=1,
        threshold=math.inf,  # Formulas and JSON look like noise beside prose.
        cp_isolation=list(_ENCODINGS),
        preemptive_behaviour=False,
    )
    readings = [reading for match in matches for reading in (match, *match.submatch)]
    readings.sort(key=lambda reading: _ENCODINGS[reading.encoding])
    match = next((reading for reading in readings if "\0" not in str(reading)), None)
    if match is None:
        raise InputError(
            "this is not a text file, or its encoding is damaged", Place(os.fspath(path))
        )
    if on_guess and match.encoding in _CODE_PAGES:
        on_guess(
            f"{os.fspath(path)}: the encoding is not UTF-8, so it was read as "
            f"{_CODE_PAGES[match.encoding]}; save the file as UTF-8 if names look wrong"
        )
    return unicodedata.normalize("NFC", str(match)).replace("\r\n", "\n").replace("\r", "\n")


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
