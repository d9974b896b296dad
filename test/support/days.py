"""A small site, and a dispatcher that is driven by hand."""

from lomp_planner import mission_from_dict, verify
from lomp_planner.dispatching.dispatcher import Dispatcher
from lomp_planner.mission.model import Job, Step


def hall(robots=4, width=6, height=4, lane=2, **keys):
    """A grid of aisles, with a bay at each end of each aisle and of each cross aisle."""
    cells = {f"x{x}y{y}": (3 * x, 3 * y) for x in range(width) for y in range(height)}
    pairs = [(f"x{x}y{y}", f"x{x + 1}y{y}") for x in range(width - 1) for y in range(height)]
    pairs += [(f"x{x}y{y}", f"x{x}y{y + 1}") for x in range(width) for y in range(height - 1)]
    for x in range(width):
        cells |= {f"s{x}": (3 * x, -3), f"n{x}": (3 * x, 3 * height)}
        pairs += [(f"s{x}", f"x{x}y0"), (f"n{x}", f"x{x}y{height - 1}")]
    for y in range(height):
        cells |= {f"w{y}": (-3, 3 * y), f"e{y}": (3 * width, 3 * y)}
        pairs += [(f"w{y}", f"x0y{y}"), (f"e{y}", f"x{width - 1}y{y}")]
    starts = [f"{side}{y}" for y in range(height) for side in "we"]
    own = keys.pop("each", {})
    return {
        "map": {
            "vertices": {name: {"position": list(at)} for name, at in cells.items()},
            "edges": [{"between": list(pair), "time": lane} for pair in pairs],
        },
        "robots": {f"r{n}": {"start": starts[n], "wait": True, **own} for n in range(robots)},
        "actions": {
            "pick": {"at": [f"s{x}" for x in range(width)], "time": 6},
            "drop": {"at": [f"n{x}" for x in range(width)], "time": 4},
            **keys.pop("actions", {}),
        },
        "avoid_collisions": True,
        "finish": "service_time",
        **keys,
    }


def carry(name, source, target, **times):
    return Job(name, (Step((source,), "pick"), Step((target,), "drop")), 1, **times)


class Day:
    """Drives a dispatcher, and verifies each plan that it holds."""

    def __init__(self, document, effort=0.1, **options):
        self.dispatcher = Dispatcher(mission_from_dict(document), effort=effort, **options)
        self.accepted, self.ended = {}, {}

    def until(self, tick):
        """The plan may change at any tick, so the team follows it up to each change."""
        dispatcher = self.dispatcher
        while (now := dispatcher.now) < tick:
            later = max(now + 1, min(tick, (dispatcher.next_change or tick + 1) - 1))
            for forecast in dispatcher.advance(later):
                assert forecast.name not in self.ended
                self.ended[forecast.name] = forecast
            verify(dispatcher.mission, dispatcher.plan)

    def submit(self, job):
        """The job's forecast, or its refusal."""
        if job.due is None:
            self.dispatcher.add([job])
        elif refusal := self.dispatcher.promise(job):
            return refusal
        self.accepted[job.name] = job
        return self.dispatcher.forecasts()[job.name]

    def drain(self):
        while self.dispatcher.next_change and not self.dispatcher.is_at_a_loss:
            self.until(self.dispatcher.next_change)
