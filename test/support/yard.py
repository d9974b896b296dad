"""A ring of lanes with bays, two robots with bodies, and things to carry from shelf to dock.

      p - n - lab
         / \\
shelf - w   e - dock
         \\ /
          s - q
"""

import json

PLACES = {"w": [0, 0], "n": [2, 2], "e": [4, 0], "s": [2, -2]}
PLACES |= {"shelf": [-2, 0], "dock": [6, 0], "lab": [4, 3], "p": [0, 3], "q": [2, -4]}
LANES = ["w n", "n e", "e s", "s w", "shelf w", "e dock", "n lab", "p n", "s q"]
CARRY = [{"do": "pick"}, {"do": "drop"}]
DELIVERIES = {
    "jobs": {"delivery": {"steps": CARRY, "repeat": True}},
    "optimize": "delivery",
    "each_robot": "G F delivery",
}


def yard(**keys):
    """The mission's text. Without ``keys``, each robot delivers again and again."""
    cart = {"wait": True, "radius": 0.3}
    site = {
        "map": {
            "vertices": {name: {"position": place} for name, place in PLACES.items()},
            "edges": [{"between": lane.split()} for lane in LANES],
        },
        "robots": {"r1": {"start": "p", **cart}, "r2": {"start": "q", **cart}},
        "actions": {"pick": {"at": "shelf", "time": 2}, "drop": {"at": ["dock"], "time": 2}},
        "avoid_collisions": True,
    }
    return json.dumps(site | (keys or DELIVERIES))


def orders(count, pause=10):
    """The keys of so many one-off deliveries."""
    return {"jobs": {f"j{n}": {"steps": CARRY, "release": pause * n} for n in range(count)}}
