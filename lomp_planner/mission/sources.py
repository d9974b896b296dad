"""Finding and reading the files of one mission, within the folders that are allowed."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from lomp_planner.errors import InputError, Place
from lomp_planner.files import PathLike, read_text
from lomp_planner.mission.document import Node
from lomp_planner.spelling import nearest, quoted


class Sources:
    """Access to files. ``notes`` gathers what had to be assumed about them."""

    def __init__(self, allowed_dirs: Iterable[PathLike] | None = None) -> None:
        if isinstance(allowed_dirs, str):
            allowed_dirs = [allowed_dirs]
        self._allowed = None if allowed_dirs is None else [_real(d) for d in allowed_dirs]
        self.notes: list[str] = []

    def read_text(self, path: PathLike) -> str:
        """The text of a file."""
        if self._allowed is not None:
            self._confine(Path(path), Place(os.fspath(path)))
            if _exists(Path(path)) and not Path(path).is_file():
                raise InputError("this is not a regular file", Place(os.fspath(path)))
        return read_text(path, self.notes.append)

    def locate(self, reference: Node, folder: Path, *, or_beside: bool = False) -> Path:
        """The file that ``reference`` names, relative to ``folder``.

        With ``or_beside``, a path that leads nowhere may be left from another machine, and a file
        of that name in ``folder`` is taken instead, with a note.
        """
        name = reference.text("the name of a file")
        if name and not name.isprintable():
            raise reference.error(
                f"{quoted(name)} is not the name of a file; a backslash is special in double "
                "quotes, so use single quotes, or / in a path"
            )
        if not name:
            raise reference.mismatch("the name of a file")
        # The name may have been typed on Windows, and the file saved on macOS.
        forward = name.replace("\\", "/").removeprefix("file://")
        spellings = dict.fromkeys([name, forward, unicodedata.normalize("NFD", forward)])
        paths = [folder / os.path.expanduser(text) for text in spellings]  # noqa: PTH111
        for path in filter(self._is_allowed, paths):
            if _exists(path):
                if not path.is_file():
                    raise reference.error(f"{path} is not a regular file")
                return path
        beside = self._namesake(PurePosixPath(forward).name, folder)
        if beside and or_beside:
            self.notes.append(f"{reference.place}: {name} is not to be found, so {beside} is read")
            return beside
        for path in paths:
            self._confine(path, reference.place)
        advice = f"; did you mean {quoted(beside.name)}?" if beside else self._similar(paths[0])
        if not beside and re.match(r"package://|\$[({A-Z]", name):
            advice = "; packages and variables are not looked up, so give the path itself"
        raise reference.error(f"there is no file {paths[0]}{advice}")

    def _namesake(self, name: str, folder: Path) -> Path | None:
        """The file in ``folder`` that has ``name``, or the only one that has it but for case."""
        try:
            found = [path for path in folder.iterdir() if _folded(path.name) == _folded(name)]
        except OSError:
            return None
        found = [path for path in found if path.name == name] or found
        is_fit = len(found) == 1 and self._is_allowed(found[0]) and found[0].is_file()
        return found[0] if is_fit else None

    def _is_allowed(self, path: Path) -> bool:
        if self._allowed is None:
            return True
        try:
            return any(_real(path).is_relative_to(folder) for folder in self._allowed)
        except (OSError, ValueError):
            return False

    def _confine(self, path: Path, place: Place) -> None:
        if not self._is_allowed(path):
            folders = ", ".join(map(str, self._allowed or ())) or "none"
            raise InputError(f"{path} is outside the allowed folders ({folders})", place)

    def _similar(self, path: Path) -> str:
        try:
            names = [p.name for p in path.parent.iterdir()] if self._is_allowed(path.parent) else []
        except OSError:
            return ""
        best = nearest(path.name, names)
        return f"; did you mean {quoted(best)}?" if best else ""


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _real(path: PathLike) -> Path:
    return Path(os.path.realpath(path))


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False
