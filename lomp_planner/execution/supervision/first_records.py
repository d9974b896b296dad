"""Records of version 1, put into today's form. Their plans have one objective, in lockstep."""

from __future__ import annotations

from typing import Any

from lomp_planner.execution.itinerary import Itinerary

ONLY_OBJECTIVE = "optimize"
"""The text of an objective that a plan does not name."""


def job(document: dict[str, Any]) -> dict[str, Any]:
    plan = dict(document["itinerary"])
    del plan["cost"]
    instants = {part: sorted(plan.pop(f"pi_{part}")) for part in ("prefix", "suffix")}
    objective = {"text": ONLY_OBJECTIVE, "period": plan["period"], **instants}
    return document | {"itinerary": plan | {"objectives": [objective]}}


def checkpoint(document: dict[str, Any], itinerary: Itinerary) -> dict[str, Any]:
    state = dict(document)
    drives, last, longest = state.pop("drives"), state.pop("last_pi"), state.pop("longest_gap")
    standings = {
        robot: {
            "sequence": course.sequence_after(state["t"]),
            "shares": [drives[robot]],
            "began_at": state["counted_at"],
        }
        for robot, course in itinerary.courses.items()
    }
    visits = []
    for robot, course in itinerary.courses.items():
        sequence = standings[robot]["sequence"] - 1
        if (stop := course.stop(sequence)).t == state["t"]:
            labels = course.labels[stop.vertex]
            visits.append(
                {"robot": robot, "vertex": stop.vertex, "labels": labels, "sequence": sequence}
            )
    is_pi = itinerary.objectives[0].next_from(state["t"]) == state["t"]
    event = {
        "index": state["index"],
        "t": state["t"],
        "time": state["counted_at"],
        "lateness": max(0.0, state["counted_at"] - state["start"] - state["t"] * itinerary.tick),
        "visits": visits,
        "objectives": [ONLY_OBJECTIVE] * is_pi,
    }
    gaps = {} if last is None else {ONLY_OBJECTIVE: {"last": last, "longest": longest}}
    return state | {"standings": standings, "score": {"gaps": gaps}, "recent": [event]}
