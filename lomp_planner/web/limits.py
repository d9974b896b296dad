"""What one client may ask of the server."""

from __future__ import annotations

from dataclasses import dataclass

#: Jobs or entries of the history in one answer.
MOST_ITEMS = 1000


@dataclass(frozen=True)
class Limits:
    """One address may make ``rate`` requests a second, and save up a ``burst`` of them.

    A body has at most ``body_bytes``, arrives within ``body_seconds``, and nests to ``depth``.
    So many event ``streams`` may be open in all.
    """

    rate: float = 300.0
    burst: int = 1000
    body_bytes: int = 65_536
    body_seconds: float = 10.0
    depth: int = 16
    streams: int = 32
