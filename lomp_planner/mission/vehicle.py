"""A robot's ``vda5050`` key: the vehicle that it is, and how to speak to it."""

from __future__ import annotations

from dataclasses import dataclass

from lomp_planner.mission.document import Node
from lomp_planner.mission.schema import NAME, described, record

VEHICLE_KEYS = {
    "manufacturer": described(NAME, "As in the vehicle's MQTT topics."),
    "serial": described(NAME, "Its serial number, as in those topics."),
}
VEHICLE = record(VEHICLE_KEYS, ("manufacturer", "serial"))


@dataclass(frozen=True)
class Vehicle:
    """A vehicle that is driven by VDA 5050."""

    manufacturer: str
    serial: str


def read_vehicle(node: Node | None) -> Vehicle | None:
    """The vehicle that one robot is, if it is one."""
    if node is None:
        return None
    if not isinstance(node.value, dict):
        raise node.mismatch("its maker and number, as in `{manufacturer: acme, serial: a0}`")
    node.fields(VEHICLE_KEYS, {})
    return Vehicle(node.require("manufacturer").text(), node.require("serial").text())
