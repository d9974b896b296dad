"""Small random missions with one-off jobs, whose due times can be kept about as often as not."""

from support.written import edges


def errand_document(rng):
    def step():
        return rng.choice([*"abcd", {"do": "pick"}])

    jobs = {}
    for number in range(rng.randint(1, 3)):
        steps, release = [step() for _ in range(rng.randint(1, 2))], rng.choice([0, 0, 3])
        due = {"due": release + rng.randint(2, 14)} if rng.random() < 0.8 else {}
        jobs[f"j{number}"] = {"steps": steps, "release": release, **due}
    team = list(enumerate(rng.sample("abcd", rng.choice([1, 1, 2]))))
    robots = {f"r{number}": {"start": start, "wait": True} for number, start in team}
    finish = rng.choice(["service_time", "makespan", "total_time"])
    if rng.random() < 0.3:
        robots["r0"]["battery"] = {"lasts": rng.randint(4, 16), "idle": int(finish == "makespan")}
    return {
        "map": {"edges": edges(rng.choice(["a-b:2 b-c c-d:3", "a>b b>c:2 c>a c-d:2"]))},
        "robots": robots,
        "actions": {"pick": {"at": rng.sample("abcd", 2), "time": 2}},
        "jobs": jobs,
        "finish": finish,
    }
