"""Floors that are drawn by lot: grids in the MovingAI format, and road networks."""

import itertools
import math
import random
from dataclasses import dataclass
from pathlib import Path

Cell = tuple[int, int]


@dataclass(frozen=True)
class Grid:
    """The ``free`` cells of a floor, which are all connected. ``bays`` are dead ends among them."""

    width: int
    height: int
    free: frozenset[Cell]
    bays: frozenset[Cell] = frozenset()

    def names(self, bays: bool = False) -> list[str]:
        """The vertices that are bays, or those that are not."""
        return [f"x{x}y{y}" for x, y in sorted(self.bays if bays else self.free - self.bays)]

    def save(self, path: Path) -> dict:
        """Write the map file, and return the `map` of a mission in the same folder."""
        rows = [
            "".join("." if (x, y) in self.free else "@" for x in range(self.width))
            for y in range(self.height)
        ]
        head = ["type octile", f"height {self.height}", f"width {self.width}", "map"]
        path.write_text("\n".join([*head, *rows, ""]), encoding="utf-8")
        return {"file": path.name}


def hall(width: int, height: int) -> Grid:
    """An empty floor."""
    return Grid(width, height, frozenset(itertools.product(range(width), range(height))))


def warehouse(columns: int, rows: int, aisle: int = 1) -> Grid:
    """Racks of six cells by one, in aisles of some width, with bays along two walls."""
    width, inner = columns * (6 + aisle) + aisle, rows * (1 + aisle) + aisle
    aisles = {
        (x, y + 1)
        for x, y in itertools.product(range(width), range(inner))
        if x % (6 + aisle) < aisle or y % (1 + aisle) < aisle
    }
    bays = frozenset(itertools.product(range(1, width, 2), (0, inner + 1)))
    return Grid(width, inner + 2, bays | aisles, bays)


def rooms(chance: random.Random, count: int, size: int = 3) -> Grid:
    """A square of ``count`` by ``count`` rooms, with a door somewhere in each wall between two."""
    pitch = size + 1
    side = count * pitch - 1
    free = {(x, y) for x, y in hall(side, side).free if x % pitch < size and y % pitch < size}
    for wall, room in itertools.product(range(size, side, pitch), range(0, side, pitch)):
        free |= {(wall, room + chance.randrange(size)), (room + chance.randrange(size), wall)}
    return Grid(side, side, frozenset(free))


def roads(chance: random.Random, junctions: int, spacing: float) -> dict:
    """The `map` of a mission: a tree of short lanes between junctions, and a few loops.

    Junction i is called ``j<i>``. Neighbours are about ``spacing`` metres apart.
    """
    side = math.ceil(math.sqrt(junctions))
    places = [
        [round(spacing * (line + chance.uniform(-0.25, 0.25)), 1) for line in divmod(at, side)]
        for at in range(junctions)
    ]
    edges = []
    for at in range(1, junctions):
        before = [at - 1] if at % side else []
        before += [at - side] if at >= side else []
        joined = before if chance.random() < 0.35 else [chance.choice(before)]
        edges += [{"between": [f"j{other}", f"j{at}"]} for other in joined]
    vertices = {f"j{at}": {"position": place} for at, place in enumerate(places)}
    return {"vertices": vertices, "edges": edges}
