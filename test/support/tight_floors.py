"""Small seeded missions in which the floor is scarce: dead ends, carrying, errands and turns."""

import random

CARRY = ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"]
TIES = [
    ["G(a -> X(!a U b))"],
    ["G(a -> X(!a U b))", "G(b -> X(!b U a))"],
    ["G(drop -> X(!drop U a))"],
    ["G F a", "G F b"],
    ["G F (a & b)"],
    ["G F r0.a"],
]


def tight_floor(seed, *, robots=(2, 3), vertices=(5, 7), longest=3):
    """A tree with a lane or two more, on which robots carry from `pick` to `drop`."""
    rng = random.Random(f"tight {seed}")
    places = [f"v{i}" for i in range(rng.randint(*vertices))]
    lanes = [(place, rng.choice(places[:at][-3:])) for at, place in enumerate(places) if at]
    edges = [{"between": list(lane), "time": rng.randint(1, longest)} for lane in lanes]
    for _ in range(rng.randint(0, 3)):
        one, other = rng.sample(places, 2)
        ends = {"between": [one, other]} if rng.random() < 0.5 else {"from": one, "to": other}
        edges.append(ends | {"time": rng.randint(1, longest)})
    spots = rng.sample([[x, y] for x in range(len(places)) for y in range(4)], len(places))
    floor = {v: {"labels": [], "position": spot} for v, spot in zip(places, spots, strict=True)}
    works = rng.random() < 0.4
    pick, drop = ("shelf", "station") if works else ("pick", "drop")
    labels = [pick, drop, rng.choice([pick, drop, "spare", "spare"])]
    for label, place in zip(labels, rng.sample(places, 3), strict=True):
        floor[place]["labels"].append(label)
    for label, place in zip("ab", rng.sample(places, 2), strict=True):
        floor[place]["labels"].append(label)
    radius = rng.choice([0, 0, 0, 0.2, 0.35])
    starts = rng.sample(places, rng.randint(*robots))
    document = {
        "map": {"vertices": floor, "edges": edges},
        "robots": {
            f"r{at}": {"start": start, "wait": rng.random() < 0.9, "radius": radius}
            for at, start in enumerate(starts)
        },
        "each_robot": CARRY + ["G F b"] * (rng.random() < 0.15),
        "formula": rng.choice(TIES) if rng.random() < 0.4 else ["true"],
        "optimize": [rng.choice(["drop", "drop", {"each": "drop"}])],
        "avoid_collisions": rng.random() < 0.9,
    }
    if works:
        document["actions"] = {
            "pick": {"at": "shelf", "time": rng.randint(1, 3)},
            "drop": {"at": "station", "time": rng.randint(1, 3)},
        }
    if rng.random() < 0.15:
        document["optimize"].append({"when": "a", "weight": rng.choice([1, 2])})
    if rng.random() < 0.15:
        due = {"when": rng.choice(["b", "pick"]), "every": rng.randint(4, 24), "first": 40}
        document["deadlines"] = [due | {"each_robot": rng.random() < 0.4}]
    if rng.random() < 0.2:
        within = rng.sample(places, rng.randint(1, 2))
        document["zones"] = {"door": {"vertices": within, "capacity": rng.choice([1, 1, 2])}}
    if seed % 10 == 9:
        document["deadlines"] = [{"when": "b", "every": rng.randint(8, 20), "each_robot": True}]
        document["deadlines"][0]["first"] = 30
    return document
