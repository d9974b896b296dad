"""Why the fleet refuses a request that is free of mistakes. A mistake is an `InputError`."""

from __future__ import annotations

from lomp_planner.errors import LompError


class UnknownError(LompError):
    """There is no job or robot of that name."""


class ConflictError(LompError):
    """It cannot be done as things stand. A job could be promised in ``earliest`` seconds."""

    def __init__(self, reason: str, earliest: float | None = None) -> None:
        super().__init__(reason)
        self.earliest = earliest


class StorageError(LompError):
    """It could not be written to disk, and so was not done."""
