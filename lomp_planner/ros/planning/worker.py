"""The planner node's worker process, which also makes each plan's message."""

from __future__ import annotations

from lomp_planner.fleet.replanning import worker
from lomp_planner.fleet.replanning.tasks import Offer
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.ros.handover_messages import offer_from_message
from lomp_planner.ros.plan_messages import plan_to_message


def main(descriptor: int) -> None:
    """Serve the connection with that file descriptor."""
    worker.serve(descriptor, _export)


def _export(mission: Mission, plan: Plan, context: str, handover: str) -> Offer:
    message = plan_to_message(mission, plan)
    message.context, message.handover = context, handover
    return offer_from_message(message)
