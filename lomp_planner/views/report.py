"""A plan as one HTML page that needs nothing else. Its parts are the files in ``page/``.

The map and the timeline are in ``page/widgets/``, and know nothing of the page around them.
"""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterable, Iterator
from importlib import resources
from pathlib import Path
from string import Template

from lomp_planner.files import PathLike, write_atomically
from lomp_planner.mission.model import Finish, Mission, Rule
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.verifier import verify
from lomp_planner.views.figures import Figures, figures
from lomp_planner.views.orders import in_state
from lomp_planner.views.scene import scene
from lomp_planner.views.service import describe_states, mean_service
from lomp_planner.views.text import counted, in_minutes, one_line, printable
from lomp_planner.views.verdict import (
    cost_name,
    describe_allowance,
    describe_finish,
    describe_held,
    describe_proof,
    describe_stretch,
    finish_claim,
    finish_name,
    is_stretched,
)

_WIDGETS = (
    "dom",
    "clock",
    "track",
    "camera",
    "captions",
    "features",
    "team",
    "map",
    "rows",
    "timeline",
)
_SCRIPTS = ("plan", "lists", "key", "link", "player")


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
    proof = describe_proof(mission, plan) + (", says the saved plan" if saved else "")
    found = figures(mission, plan)
    texts = {
        "title": Path(mission.source).name or "Plan",
        "status": plan.status,
        "proof": proof[0].upper() + proof[1:],
    }
    data = json.dumps(scene(mission, plan, found), separators=(",", ":"))
    widget_style, widget_script = widgets()
    page = Template(_part("report.html")).substitute(
        {name: _escape(text) for name, text in texts.items()},
        rules=_section("Rules", _rules(mission)),
        warnings=_section("Warnings", map(_prose, plan.warnings)),
        headline="".join(_headline(mission, plan, found)),
        remarks=_section("About the plan", _remarks(mission, plan, found)),
        states=describe_states(found.orders),
        style=widget_style + _part("report.css"),
        # With no "<" left, no name can end the script element or open a comment in it.
        scene=data.replace("<", "\\u003c"),
        script="\n".join([widget_script, *(_part(f"{name}.js") for name in _SCRIPTS)]),
    )
    return Page(page)


def widgets() -> tuple[str, str]:
    """The style sheet and the script of the map and the timeline, for any page that has them."""
    return _part("widgets/widgets.css"), "\n".join(_part(f"widgets/{n}.js") for n in _WIDGETS)


def _part(name: str) -> str:
    return (resources.files("lomp_planner.views") / "page" / name).read_text(encoding="utf-8")


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _prose(text: str) -> str:
    """A message as HTML, with what it has in backticks as code."""
    name = r'<span class="name"><code>\1</code>\2</span>'
    return re.sub("`([^`]*)`([,.:;)]*)", name, _escape(in_minutes(one_line(text))))


def _headline(mission: Mission, plan: Plan, found: Figures) -> Iterator[str]:
    """The cost, or without one the least slack, and then the other figures of the whole plan."""
    clock = found.clock

    def item(name: str, figure: str, hint: str = "", kind: str = "") -> str:
        title, style = hint and f' title="{hint}"', kind and f' class="{kind}"'
        return f"<div{title}><dt>{name}</dt><dd{style}>{figure}</dd></div>"

    if found.from_start:
        yield item(cost_name(mission), clock.span(found.gaps[0].cost), kind="cost")
        hint = "The same, if the part that is driven once counts too"
        yield item("from the start", clock.span(found.from_start.cost), hint)
    if finish := finish_claim(mission, plan):
        hint = f"{counted(finish.cost, 'tick')}, {describe_finish(mission)}"
        name = finish_name(mission) + (", in all" if mission.finish is Finish.SERVICE_TIME else "")
        yield item(name, clock.span(finish.cost), hint, "cost")
    elif found.slacks and not found.gaps:
        yield item("least slack", clock.span(found.slacks[0].ticks), kind="cost")
    if done := in_state(found.orders, "done", "late"):
        longest = max(order.service for order in done)
        hint = f"From release to done. The longest is {clock.span(longest)}"
        yield item("a job, on average", clock.about(mean_service(done)), hint)
    for state in ("late", "refused", "failed"):
        if count := len(in_state(found.orders, state)):
            yield item(state, counted(count, "job"), kind="trouble")
    if found.reserves:
        yield item("lowest battery", found.reserves[0].share(found.reserves[0].lowest))
    if found.end is None:
        yield item("period", clock.span(found.run.period))
    else:
        yield item("work ends at", clock.at(found.end))
    yield item("team", counted(len(mission.robots), "robot"), kind="team")


def _remarks(mission: Mission, plan: Plan, found: Figures) -> list[str]:
    """Where the plan takes over, and what keeps it from being better."""
    remarks = {}
    if is_stretched(plan):
        remarks["stretch"] = f"Stretch: {describe_stretch(plan)}."
    if (finish := finish_claim(mission, plan)) and 0 < finish.lower_bound < finish.cost:
        figure, bound = map(found.clock.exactly, finish)
        remarks["finish"] = f"The {finish_name(mission)} is {figure}, and its bound {bound}."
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
    return [f'<p id="{name}">{_prose(text)}</p>' for name, text in remarks.items()]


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
    return (
        f'<section class="{title.split()[0].lower()}"><h2>{title}</h2><ul>{listed}</ul></section>'
    )
