"""A mission that soon has a plan, and whose optimum takes far longer to prove than any test."""

import json
import random


def hard_mission(side=9, robots=7):
    """The text of a mission on a grid with uneven lanes, in which three robots must meet."""
    chance = random.Random(1)
    cells = [(x, y) for x in range(side) for y in range(side)]
    edges = [
        {"between": [f"x{x}y{y}", f"x{x + dx}y{y + dy}"], "time": chance.randint(5, 14)}
        for x, y in cells
        for dx, dy in ((1, 0), (0, 1))
        if (x + dx, y + dy) in cells
    ]
    last = side - 1
    labels = {"x0y0": "left", f"x{last}y0": "right", f"x{last // 2}y{last}": "dock"}
    starts = chance.sample(cells, robots)
    return json.dumps(
        {
            "map": {
                "edges": edges,
                "vertices": {vertex: {"labels": [label]} for vertex, label in labels.items()},
            },
            "robots": {f"r{n}": {"start": f"x{x}y{y}"} for n, (x, y) in enumerate(starts)},
            "each_robot": "G((left | right) -> X(!(left | right) U dock))",
            "optimize": "left & right & dock",
            "avoid_collisions": True,
        }
    )
