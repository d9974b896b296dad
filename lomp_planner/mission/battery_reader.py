"""A robot's ``battery``, and what an action ``charges``."""

from __future__ import annotations

import math
from fractions import Fraction

from lomp_planner.mission.document import Node
from lomp_planner.mission.limits import MAX_DEADLINE_TICKS, MAX_IDLE_DECIMALS
from lomp_planner.mission.model import Battery
from lomp_planner.mission.schema import NON_NEGATIVE, POSITIVE, described, record
from lomp_planner.mission.ticks import ticks_down

_SHARE = NON_NEGATIVE | {"maximum": 1, "default": 1}
BATTERY_KEYS = {
    "lasts": described(POSITIVE, "Seconds of driving and work that a full battery holds."),
    "level": described(_SHARE, "The share of that with which it starts."),
    "idle": described(_SHARE, "The share of a second that a second of waiting uses."),
}
BATTERY = record(BATTERY_KEYS, ("lasts",))
_HINTS = {
    **dict.fromkeys(("capacity", "life", "runtime", "time"), "give the seconds that it `lasts`"),
    **dict.fromkeys(("charge", "soc", "start", "initial"), "it starts at `level`, from 0 to 1"),
    **dict.fromkeys(("charges", "charger"), "charging is an action with `charges`, in `actions`"),
}


def read_battery(node: Node | None, tick: float) -> Battery | None:
    """The battery of one robot, if it has one."""
    if node is None:
        return None
    if not isinstance(node.value, dict):
        raise node.mismatch("the seconds that it lasts, as in `battery: {lasts: 21600}`")
    fields = node.fields(BATTERY_KEYS, _HINTS)
    lasts = read_charge(node.require("lasts"), tick)
    level, idle = (_share(fields.get(key)) for key in ("level", "idle"))
    if 10**MAX_IDLE_DECIMALS % idle.denominator:
        cause = f"this has more decimal places than the limit of {MAX_IDLE_DECIMALS}; round it up"
        raise fields["idle"].error(cause)
    return Battery(lasts, math.floor(lasts * level), idle)


def read_charge(node: Node, tick: float) -> int:
    """Seconds of a battery, rounded down to ticks."""
    seconds = node.positive()
    if not (ticks := ticks_down(seconds, tick)):
        raise node.error(
            f"{seconds:g} s is less than one tick of {tick:g} s; "
            "give the seconds of work, not a share of the battery"
        )
    if ticks > MAX_DEADLINE_TICKS:
        cause = f"this is more than the limit of {MAX_DEADLINE_TICKS} ticks of {tick:g} s"
        raise node.error(cause)
    return ticks


def _share(node: Node | None) -> Fraction:
    """The decimal that was typed, and not the float nearest to it."""
    if node is None:
        return Fraction(1)
    if not 0 <= (value := node.share()) <= 1:
        raise node.mismatch("a share from 0 to 1, such as 0.8 for 80%")
    return Fraction(repr(value))
