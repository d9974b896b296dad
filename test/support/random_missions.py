"""Small seeded missions for property tests, as documents in the mission file's form."""

import copy
import random

LABELS = ["p", "q", "s"]
PATTERNS = [
    "GF {0}",
    "G !{0}",
    "F {0}",
    "FG !{0}",
    "G({0} -> F {1})",
    "G({0} -> X(!{0} U {1}))",
    "G({0} -> X !{1})",
    "G({0} -> X X !{1})",
    "G !({0} & {1})",
    "G({0} -> {1})",
    "!{0} U {1}",
    "GF {0} -> GF {1}",
    "GF({0} & {1})",
    "GF {0} | GF {1}",
    "G({0} -> X(!{0} W {1}))",
]
CONDITIONS = ["{0}"] * 4 + ["{0} | {1}", "{0} & {1}", "{0} & !{1}", "!{0}"]


def random_map(rng, size, longest):
    names = [f"v{i}" for i in range(size)]
    ring = rng.sample(names, size)
    pairs = list(zip(ring, ring[1:] + ring[:1], strict=True))
    pairs += [(rng.choice(names), rng.choice(names)) for _ in range(rng.randint(1, size))]
    edges = [
        ({"between": [a, b]} if rng.random() < 0.4 else {"from": a, "to": b})
        | {"time": rng.randint(1, longest)}
        for a, b in pairs
    ]
    vertices = {name: {"labels": []} for name in names}
    for label in LABELS:
        for name in rng.sample(names, rng.choice([1, 1, 2])):
            vertices[name]["labels"].append(label)
    return {"vertices": vertices, "edges": edges}


def random_mission(seed, *, robots=(1, 3), vertices=(3, 6), longest=4, avoid_collisions=None):
    """A mission that may well be infeasible. ``robots`` and ``vertices`` are ranges."""
    rng = random.Random(seed)
    count = rng.randint(*robots)
    size = max(count, rng.randint(*vertices))
    places = [f"v{i}" for i in range(size)]
    team = {}
    for index, start in enumerate(rng.sample(places, count)):
        robot = team[f"r{index}"] = {"start": start}
        if rng.random() < 0.3:
            robot["wait"] = True if rng.random() < 0.5 else [rng.choice(places)]
        if rng.random() < 0.15:
            robot["map"] = random_map(rng, size, longest)
    plain = LABELS * 2 + places[:2]
    names = plain + [f"{robot}.{label}" for robot in team for label in LABELS]

    def fill(patterns, choices):
        return rng.choice(patterns).format(*rng.sample(choices, 2))

    return {
        "map": random_map(rng, size, longest),
        "robots": team,
        "formula": [fill(PATTERNS, names) for _ in range(rng.randint(0, 2))] or ["true"],
        "each_robot": [fill(PATTERNS, plain) if rng.random() < 0.4 else "true"],
        "optimize": fill(CONDITIONS, names),
        "avoid_collisions": rng.random() < 0.4 if avoid_collisions is None else avoid_collisions,
    }


def timed_mission(seed, *, robots=(1, 2), vertices=(3, 5), longest=3):
    """As `random_mission`, with some of actions, objectives, deadlines, zones, closures, radii."""
    document = random_mission(seed, robots=robots, vertices=vertices, longest=longest)
    rng = random.Random(f"timed {seed}")
    team, floor = document["robots"], document["map"]
    places = list(floor["vertices"])
    spots = rng.sample([[x, y] for x in range(len(places)) for y in range(3)], len(places))
    for about, position in zip(floor["vertices"].values(), spots, strict=True):
        about["position"] = position
    sized = rng.random() < 0.35
    document["avoid_collisions"] |= sized
    for robot in team.values():
        robot.pop("map", None)
        if rng.random() < 0.3:
            robot["wait"] = True
        if sized:
            robot["radius"] = rng.choice([0, 0.17, 0.31, 0.43])
    if rng.random() < 0.6:
        document["formula"] = ["true"]
    kinds, names = list(LABELS), LABELS + places[:2]
    if rng.random() < 0.5:
        document["actions"] = {
            "pick": {"at": "p", "time": rng.randint(1, 3)},
            "drop": {"at": [rng.choice(places), "q"], "time": rng.randint(1, 2)},
        }
        if rng.random() < 0.3:
            document["actions"]["pick"]["robots"] = ["r0"]
        if rng.random() < 0.6:
            document["each_robot"] = ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"]
        kinds += ["pick"]
        names += ["pick", "drop", "drop"]

    def condition():
        if rng.random() < 0.25:
            return {"each": rng.choice([*kinds, True])}
        return {"when": rng.choice(CONDITIONS).format(*rng.sample(names, 2))}

    goals = [condition() | {"weight": rng.choice([1, 1, 2, 3])} for _ in range(rng.randint(1, 2))]
    document["optimize"] = goals
    if rng.random() < 0.4:
        deadline = condition() | {"every": rng.randint(3, 12), "each_robot": rng.random() < 0.3}
        first = {"first": rng.randint(0, 16)} if rng.random() < 0.4 else {}
        document["deadlines"] = [deadline | first]
    if rng.random() < 0.25:
        within = rng.sample(places, rng.randint(1, 2))
        document["zones"] = {"door": {"vertices": within, "capacity": rng.choice([1, 1, 2])}}
    if rng.random() < 0.2:
        document["closed"] = [random_closure(rng, document)]
    return document


def random_closure(rng, document):
    """A lane, or a vertex without labels, so that `each` always has a place."""
    floor = document["map"]
    plain = [vertex for vertex, about in floor["vertices"].items() if not about["labels"]]
    if plain and rng.random() < 0.4:
        return rng.choice(plain)
    return {key: ends for key, ends in rng.choice(floor["edges"]).items() if key != "time"}


def random_change(seed, document):
    """A tick, and what a `timed_mission` becomes then."""
    rng = random.Random(f"change {seed}")
    new = copy.deepcopy(document)
    team, places = new["robots"], list(new["map"]["vertices"])
    last = list(team)[-1]
    if rng.random() < 0.3:
        new["closed"] = [random_closure(rng, new)]
    if rng.random() < 0.3 and len(team) > 1 and f"{last}." not in str(new["formula"]):
        del team[last]
    elif rng.random() < 0.3 and len(team) == 1:
        team["new"] = team[last] | {"start": rng.choice(places)}
    if rng.random() < 0.25:
        new["formula"] = [*new["formula"], rng.choice(PATTERNS).format(*rng.sample(LABELS, 2))]
    if rng.random() < 0.25:
        new["optimize"] = rng.choice(LABELS)
    if rng.random() < 0.2:
        deadline = {"when": rng.choice(LABELS), "every": rng.randint(4, 10)}
        new["deadlines"] = [deadline, *new.get("deadlines", [])]
    return rng.randint(0, 40), new


def site_mission(seed, *, robots=(1, 2), vertices=(3, 4), longest=2):
    """As `timed_mission`, with jobs that repeat, batteries or both, and at times no `optimize`."""
    document = timed_mission(seed, robots=robots, vertices=vertices, longest=longest)
    rng = random.Random(f"site {seed}")
    team, places = document["robots"], list(document["map"]["vertices"])
    actions = document.setdefault("actions", {})
    if rng.random() < 0.7:
        document["each_robot"] = []
    if seed % 3 != 0:
        steps = [*LABELS, *places[:2], *({"do": action} for action in actions)]
        steps += [{"do": "drop", "at": "q"}] * bool(actions)
        jobs = document["jobs"] = {}
        for name in ["j0", "j1"][: rng.randint(1, 2)]:
            chosen = list(map(copy.copy, rng.choices(steps, k=rng.randint(1, 3))))
            if isinstance(chosen[0], dict) and rng.random() < 0.4:
                chosen[0]["counts"] = True
            jobs[name] = {"steps": chosen, "repeat": True}
            if rng.random() < 0.2:
                jobs[name]["robots"] = ["r0"]
        names = rng.sample([rng.choice([*jobs, "r0.j0"]), rng.choice([*jobs, *LABELS])], 2)
        if (kind := rng.random()) < 0.3:
            document["formula"] = [rng.choice(PATTERNS).format(*names)]
        elif kind < 0.5:
            document["each_robot"] = [rng.choice(PATTERNS).format("j0", rng.choice(LABELS))]
        elif kind < 0.7:
            own = {"each_robot": rng.random() < 0.5}
            document["deadlines"] = [{"when": list(jobs)[-1], "every": rng.randint(5, 12), **own}]
        if rng.random() < 0.8:
            document["optimize"] = list(jobs)[: rng.randint(1, 2)]
    if seed % 3 != 1:
        charge = {"time": rng.randint(1, 2), "charges": rng.choice([3, 5, 12])}
        actions["charge"] = {"at": rng.choice(LABELS), **charge}
        battery = {"lasts": rng.randint(4, 9), "idle": rng.choice([0, 0.5, 1, 1])}
        for robot in list(team.values())[: rng.choice([1, 3])]:
            robot["battery"] = battery | {"level": rng.choice([0.5, 1, 1])}
    if document.get("deadlines") and rng.random() < 0.4:
        del document["optimize"]
    return document


def ending_mission(seed, *, robots=(1, 2), vertices=(3, 4), longest=2, jobs=(1, 3)):
    """As `site_mission`, with one-off jobs or a team that comes to rest, or both."""
    document = site_mission(seed, robots=robots, vertices=vertices, longest=longest)
    rng = random.Random(f"ending {seed}")
    team, places = document["robots"], list(document["map"]["vertices"])
    finish = document["finish"] = rng.choice(["service_time"] * 2 + ["makespan", "total_time"])
    for robot in team.values():
        if rng.random() < (0.4 if finish == "service_time" else 0.85):
            robot["wait"] = True
        if rng.random() < 0.4:
            robot.pop("battery", None)
    for key, kept in (("optimize", 0.4 * (finish == "service_time")), ("deadlines", 0.5)):
        if rng.random() >= kept:
            document.pop(key, None)
    steps = [*LABELS, *places, *({"do": action} for action in document["actions"])]
    once = [f"once{number}" for number in range(rng.randint(*jobs))]
    for name in once if finish == "service_time" or rng.random() < 0.85 else ():
        chosen = [copy.copy(step) for step in rng.choices(steps, k=rng.randint(1, 3))]
        if rng.random() < 0.25:
            first = chosen[0] if isinstance(chosen[0], dict) else {"at": chosen[0]}
            chosen[0] = first | {"counts": True}
        release = rng.choice([0, rng.randint(1, 9)])
        keys = {"release": release, "due": release + rng.randint(2, 14), "robots": ["r0"]}
        keys = {
            key: value for key, value in keys.items() if key == "release" or rng.random() < 0.25
        }
        about = {"steps": chosen, "weight": rng.choice([1, 1, 2, 5]), **keys}
        document.setdefault("jobs", {})[name] = about
    if "once0" in document.get("jobs", ()) and rng.random() < 0.3:
        names = rng.sample([rng.choice(["once0", "r0.once0"]), rng.choice([*once, *LABELS])], 2)
        document[
            rng.choice(
                ["formula", "formula", "each_robot"] if "." not in str(names) else ["formula"]
            )
        ] = [rng.choice(PATTERNS[1:]).format(*names)]
    elif finish != "service_time" and rng.random() < 0.3:
        document["each_robot"] = [
            rng.choice(["FG {0}", "GF {0}", "F {0}"]).format(rng.choice(LABELS))
        ]
    return document
