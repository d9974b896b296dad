"""Jobs and batteries, followed stop by stop through many laps."""

import itertools
from fractions import Fraction

from lomp_planner.errors import WrongPlanError


def follow_jobs(mission, robot, route, period):
    """For each stop of the prefix and of one lap, the job that is done there or None."""
    jobs = {job.name: job for job in mission.jobs}
    held = mission.past.held.get(robot.name) if mission.past else None
    job, served = (jobs[held.job], held.served) if held else (None, 0)
    done, states = [], []
    for part in (route.prefix, route.suffix):
        for stop in part:
            done.append(None)
            if stop.job is None:
                continue
            job = job or jobs.get(stop.job)
            if not job or job.name != stop.job or not job.allows(robot.name):
                raise WrongPlanError(f"job: {robot.name} may not work on it at tick {stop.t}")
            step = job.steps[served]
            if stop.action != step.action or stop.vertex not in mission.places_of(robot, step):
                raise WrongPlanError(f"job: {robot.name} serves no step at tick {stop.t}")
            if served == job.counts:
                done[-1] = job.name
            job, served = (job, served + 1) if served + 1 < len(job.steps) else (None, 0)
        states.append((job, served))
    if states[0] != states[1] or (job and not any(stop.job for stop in route.suffix)):
        raise WrongPlanError(f"job: {robot.name} has part of one from tick {route.suffix[0].t} on")
    return done


def levels(mission, robot, route, period):
    """Each stop with the level there, for ever."""
    battery = robot.battery
    charges = {action.name: action.charges for action in robot.actions}
    level = Fraction((mission.past.levels if mission.past else {}).get(robot.name, battery.level))
    yield next(route.stops(period)), level
    for before, stop in itertools.pairwise(route.stops(period)):
        if charges.get(stop.action):
            level = min(level + charges[stop.action], battery.lasts)
        elif stop.action or stop.vertex != before.vertex:
            level -= stop.t - before.t
        else:
            level -= (stop.t - before.t) * battery.idle
        yield stop, level


def follow_battery(mission, robot, route, period):
    """Goes on until the battery is empty, or a lap begins no lower than the one before."""
    start, earlier = route.suffix[0].t, None
    for stop, level in levels(mission, robot, route, period):
        if level < 0:
            raise WrongPlanError(f"battery: {robot.name} is empty by tick {stop.t}")
        if stop.t >= start and (stop.t - start) % period == 0:
            if earlier is not None and level >= earlier:
                return
            earlier = level
