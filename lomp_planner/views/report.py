"""A plan as one HTML page that needs nothing else. Its parts are the files in ``page/``."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from string import Template

from lomp_planner.files import PathLike, write_atomically
from lomp_planner.mission.model import Mission, Rule
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.verifier import verify
from lomp_planner.views.figures import Figures, figures
from lomp_planner.views.scene import scene
from lomp_planner.views.text import counted, one_line, printable
from lomp_planner.views.verdict import (
    cost_name,
    describe_allowance,
    describe_held,
    describe_proof,
    describe_stretch,
)

_SCRIPTS = (
    "dom.js",
    "motion.js",
    "camera.js",
    "captions.js",
    "features.js",
    "map.js",
    "waits.js",
    "work.js",
    "team.js",
    "timeline.js",
    "player.js",
)


class Page(str):
    """The HTML of a report. A notebook shows it in a frame of its own."""

    __slots__ = ()

    def save(self, path: PathLike) -> None:
        """Write the file, whole or not at all. Raises `InputError`."""
        write_atomically(path, self)

    def __repr__(self) -> str:
        return f"<a report of {len(self):,} characters>"

    def _repr_html_(self) -> str:
        frame = 'title="The plan" sandbox="allow-scripts" width="100%" height="900"'
        return f'<iframe {frame} srcdoc="{html.escape(self)}"></iframe>'


def report(mission: Mission, plan: Plan, *, saved: bool = False) -> Page:
    """The page that ``lomp report`` writes: a string of HTML, with a method ``save(path)``.

    The plan is verified first, so this raises `WrongPlanError` if it is wrong or has no routes.
    Its lower bound cannot be verified. With ``saved``, the page gives that as a file's claim.

    >>> import lomp_planner
    >>> mission = lomp_planner.mission_from_dict({
    ...     "map": {"edges": [{"between": ["a", "b"], "time": 2}]},
    ...     "robots": {"r1": {"start": "a"}},
    ...     "optimize": "b",
    ... })
    >>> "No plan does better" in lomp_planner.report(mission, lomp_planner.plan(mission))
    True
    """
    verify(mission, plan)
    mission, plan = under_way(mission, plan), on_floor(mission, plan)
    proof = describe_proof(plan, cost_name(mission)) + (", says the saved plan" if saved else "")
    found = figures(mission, plan)
    texts = {
        "title": Path(mission.source).name or "Plan",
        "status": plan.status,
        "proof": proof[0].upper() + proof[1:],
        "period": found.clock.span(found.run.period),
        "team": counted(len(mission.robots), "robot"),
    }
    data = json.dumps(scene(mission, plan, found), separators=(",", ":"))
    page = Template(_part("report.html")).substitute(
        {name: _escape(text) for name, text in texts.items()},
        rules=_section("Rules", _rules(mission)),
        warnings=_section("Warnings", map(_escape, plan.warnings)),
        headline=_headline(mission, found),
        remarks=_remarks(mission, plan, found),
        style=_part("report.css"),
        # With no "<" left, no name can end the script element or open a comment in it.
        scene=data.replace("<", "\\u003c"),
        script="\n".join(map(_part, _SCRIPTS)),
    )
    return Page(page)


def _part(name: str) -> str:
    return (resources.files("lomp_planner.views") / "page" / name).read_text(encoding="utf-8")


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _headline(mission: Mission, found: Figures) -> str:
    """The cost, or without an objective the least slack, and the lowest battery."""
    span, items = found.clock.span, []
    if found.from_start:
        hint = "The same, if the part that is driven once counts too"
        items += [
            f'<dt>{cost_name(mission)}</dt><dd class="cost">{span(found.gaps[0].cost)}</dd>',
            f'<dt title="{hint}">from the start</dt>'
            f'<dd id="from-start">{span(found.from_start.cost)}</dd>',
        ]
    elif found.slacks:
        items.append(f'<dt>least slack</dt><dd class="cost">{span(found.slacks[0].ticks)}</dd>')
    if found.reserves:
        low = found.reserves[0]
        items.append(f'<dt>lowest battery</dt><dd id="lowest">{low.share(low.lowest)}</dd>')
    return "".join(f"<div>{item}</div>" for item in items)


def _remarks(mission: Mission, plan: Plan, found: Figures) -> str:
    """The lines under the status: where the plan takes over, and what keeps it from better."""
    remarks = {}
    if plan.stretch:
        remarks["stretch"] = f"Stretch: {describe_stretch(plan)}."
    if mission.allowance:
        remarks["allowance"] = f"Allowance: {describe_allowance(mission)}."
    if plan.past:
        at = found.clock.at(plan.past.at)
        remarks["past"] = f"It takes over from an earlier plan at {at}, on that plan's clock."
        if held := describe_held(mission):
            remarks["past"] += f" Then {held}."
    if plan.bottleneck:
        remarks["bottleneck"] = f"What sets the bound: {plan.bottleneck.text.rstrip('.')}."
    if plan.asides and plan.status is not Status.OPTIMAL:
        remarks["asides"] = f"Solvers skipped: {'; '.join(plan.asides)}."
    return "".join(f'<p id="{name}">{_escape(text)}</p>' for name, text in remarks.items())


def _rules(mission: Mission) -> list[str]:
    def item(rule: Rule) -> str:
        scope = "<small>each robot</small> " if rule.each_robot else ""
        return f"{scope}<code>{_escape(one_line(rule.text))}</code>"

    items = list(map(item, mission.rules))
    if mission.avoid_collisions:
        items.append(
            "No collisions, and no bodies touch" if mission.has_bodies else "No collisions"
        )
    return items


def _section(title: str, items: Iterable[str]) -> str:
    """A titled list of pieces of HTML, or nothing if there are none."""
    listed = "".join(f"<li>{item}</li>" for item in items)
    if not listed:
        return ""
    return f'<section class="{title.lower()}"><h2>{title}</h2><ul>{listed}</ul></section>'
