"""A plan as one HTML page that needs nothing else. Its parts are the files in ``page/``."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from string import Template

from lomp_planner.mission.model import Mission, Rule
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.views.figures import figures
from lomp_planner.views.scene import scene
from lomp_planner.views.text import counted, one_line, printable, seconds
from lomp_planner.views.verdict import cost_name, describe_proof

_SCRIPTS = (
    "dom.js",
    "motion.js",
    "camera.js",
    "captions.js",
    "features.js",
    "map.js",
    "waits.js",
    "team.js",
    "timeline.js",
    "player.js",
)


def report(mission: Mission, plan: Plan, *, saved: bool = False) -> str:
    """The page for a verified plan. A ``saved`` plan's bound is shown as its file's claim."""
    mission, plan = under_way(mission, plan), on_floor(mission, plan)
    assert plan.cost is not None and plan.period is not None
    proof = describe_proof(plan, cost_name(mission)) + (", says the saved plan" if saved else "")
    found = figures(mission, plan)
    texts = {
        "title": Path(mission.source).name or "Plan",
        "status": plan.status,
        "proof": proof[0].upper() + proof[1:],
        "cost": seconds(plan.cost, plan.tick),
        "from_start": seconds(found.from_start.cost, plan.tick),
        "period": seconds(plan.period, plan.tick),
        "team": counted(len(mission.robots), "robot"),
        "cost_name": cost_name(mission),
    }
    return Template(_part("report.html")).substitute(
        {name: _escape(text) for name, text in texts.items()},
        rules=_section("Rules", _rules(mission)),
        warnings=_section("Warnings", map(_escape, plan.warnings)),
        remarks=_remarks(plan),
        style=_part("report.css"),
        # With no "<" left, no name can end the script element or open a comment in it.
        scene=json.dumps(scene(mission, plan, found), separators=(",", ":")).replace(
            "<", "\\u003c"
        ),
        script="\n".join(map(_part, _SCRIPTS)),
    )


def _part(name: str) -> str:
    return (resources.files("lomp_planner.views") / "page" / name).read_text(encoding="utf-8")


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _remarks(plan: Plan) -> str:
    """The lines under the status: where the plan takes over, and what keeps it from better."""
    remarks = {}
    if plan.past:
        at = seconds(plan.past.at, plan.tick)
        remarks["past"] = f"It takes over from an earlier plan at {at} s, on that plan's clock."
    if plan.bottleneck:
        remarks["bottleneck"] = f"What sets the bound: {plan.bottleneck.text.rstrip('.')}."
    if plan.asides and plan.status is not Status.OPTIMAL:
        remarks["asides"] = f"Solvers skipped: {'; '.join(plan.asides)}."
    return "".join(f'<p id="{name}">{_escape(text)}</p>' for name, text in remarks.items())


def _rules(mission: Mission) -> list[str]:
    def item(rule: Rule) -> str:
        scope = "<small>each robot</small> " if rule.each_robot else ""
        return f"{scope}<code>{_escape(one_line(rule.text))}</code>"

    apart = "No collisions, and no bodies touch" if mission.has_bodies else "No collisions"
    return [*map(item, mission.rules), *[apart] * mission.avoid_collisions]


def _section(title: str, items: Iterable[str]) -> str:
    """A titled list of pieces of HTML, or nothing if there are none."""
    listed = "".join(f"<li>{item}</li>" for item in items)
    return (
        listed and f'<section class="{title.lower()}"><h2>{title}</h2><ul>{listed}</ul></section>'
    )
