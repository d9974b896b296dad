"""The names that a mission's formulas may use."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from lomp_planner.spelling import blocked_cell, listing, nearest, quoted, suggestion


@dataclass(frozen=True)
class Vocabulary:
    """Labels, vertices and actions (``names``), each of which may also follow a robot and a dot.

    ``actions`` has the vertices of each action. ``names`` has it with each, as in ``pick@shelf``.
    """

    names: Collection[str]
    robots: Collection[str] = ()
    actions: Mapping[str, Collection[str]] = field(default_factory=dict)

    def __contains__(self, word: str) -> bool:
        return word in self.names or any(name in self.names for _, name in self._splits(word))

    def closest(self, word: str) -> str | None:
        """The valid name that ``word`` is most likely a slip for."""
        for robot, name in self._splits(word):
            best = nearest(name, self.names)
            return None if best is None else f"{robot}.{best}"
        owner, _, name = word.partition(".")
        if name in self.names and (close_robot := nearest(owner, self.robots)):
            return f"{close_robot}.{name}"
        for robot in self.robots:
            rest = word.removeprefix(robot).lstrip("_-:/")
            if word.startswith(robot) and rest in self.names:
                return f"{robot}.{rest}"
        best = nearest(word, self.names)
        return None if best == name else best  # Without its robot, a name means any robot.

    def advice(self, word: str) -> str:
        """What to tell a user who wrote the unknown ``word``."""
        owner, _, name = word.partition(".")
        if word in self.robots:
            return f"it is a robot; say where it is to be, as in {word}.<label or vertex>"
        for bare in (word, *(rest for _, rest in self._splits(word))):
            action, at, place = bare.partition("@")
            if at and action in self.actions:
                return (
                    f"{quoted(place)} is not a vertex where {action} is done; "
                    f"those are {listing(self.actions[action])}"
                )
        if wall := blocked_cell(name if owner in self.robots else word, self.names):
            return wall
        if best := self.closest(word):
            return f"did you mean {quoted(best)}?"
        if name in self.names:
            return f"there is no robot {quoted(owner)}; the robots are {listing(self.robots)}"
        kinds = "label, vertex or action" if self.actions else "label or vertex"
        return f"no {kinds} has that name; {suggestion(word, self.names)}"

    def _splits(self, word: str) -> list[tuple[str, str]]:
        """Each way to read ``word`` as a robot, a dot and the rest."""
        dots = (at for at, letter in enumerate(word) if letter == ".")
        return [(word[:at], word[at + 1 :]) for at in dots if word[:at] in self.robots]
