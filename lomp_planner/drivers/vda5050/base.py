"""A vehicle's base: its released moves, and the order in which it gets them.

One update at a time is under way. It continues the last that the vehicle has accepted, and is
repeated unchanged until the vehicle's state shows it. An action goes alone, once the vehicle stands
on its node, and nothing follows until it is over. An order that the vehicle has refused, dropped or
forgotten is closed, and the next begins where the vehicle is.
"""

from __future__ import annotations

import itertools
import math
import uuid
from dataclasses import dataclass, field

from lomp_planner.drivers.protocol import Arrival
from lomp_planner.drivers.vda5050.layout import CHARGE, Lane, Layout
from lomp_planner.drivers.vda5050.messages import Error, Json, State
from lomp_planner.execution.orders import Order
from lomp_planner.mission.model import Position
from lomp_planner.mission.vehicle import STAND

#: A vehicle this near to a node stands on it.
ON_NODE_METRES = 0.3
#: A message that has had no effect for this long is taken to be lost.
REPEAT_SECONDS = 1.0
# A vehicle may seem to have no order for a moment, or have an update still on its way to it.
_DOUBT_SECONDS = 2.0
# A vehicle that has refused or dropped an order gets the next after this long.
_RETRY_SECONDS = 5.0
# An update counts as refused after this many tries, as a refusal may have had a passing cause.
_TRIES = 3
_REFUSALS = ("validationError", "orderError", "orderUpdateError", "noRouteError")
# A vehicle lists an order's actions, instant ones too, until the next order. So one that has grown
# this long is ended.
_MOST_ACTIONS = 100
_FEWEST_UPDATES = 20
_FULL = 0.99


@dataclass
class Move:
    """A drive or an ``action``. Once it is in an update, ``node`` is the sequence id of its end.

    An action that is timed ``ends_at`` a time, once it has begun.
    """

    sequence: int
    source: str
    target: str
    action: str = ""
    node: int = 0
    ends_at: float | None = None


@dataclass
class Base:
    """What is saved of a vehicle's orders. Their ids begin with ``token``.

    ``moves`` are released and not done, and lead on from ``vertex``. The last move that was
    released is ``released``, and the last that is over is ``done``, with its ``failure``. The open
    ``order`` is the last of ``orders``. Its last accepted ``update`` ended on the node ``end``, and
    the next is ``pending``.
    """

    token: str = field(default_factory=lambda: f"lomp.{uuid.uuid4().hex[:12]}")
    moves: list[Move] = field(default_factory=list)
    vertex: str = ""
    released: int = -1
    done: int = -1
    failure: str = ""
    order: str = ""
    orders: int = 0
    update: int = -1
    end: Json = field(default_factory=dict)
    pending: Json = field(default_factory=dict)


class OrderBook:
    """Keeps a `Base` in step with the runtime's orders and the vehicle's states.

    The pending update has had so many ``tries``, and was last ``tried_at`` a time. ``trouble`` says
    why the last order came to nothing, until the vehicle accepts another.
    """

    def __init__(self, robot: str, layout: Layout, base: Base) -> None:
        self.base = base
        self.tries, self.tried_at = 0, -math.inf
        self.trouble = ""
        self._robot = robot
        self._layout = layout
        self._arrivals: list[Arrival] = []
        self._doubted_since: float | None = None
        self._retry_at = -math.inf
        self._tell_done()

    @property
    def is_in_doubt(self) -> bool:
        """Whether the vehicle seems to have lost its order. A later state will tell."""
        return self._doubted_since is not None

    @property
    def is_timed(self) -> bool:
        """Whether the vehicle only has to stand for a while."""
        return bool(self.base.moves) and self.base.moves[0].ends_at is not None

    def take_arrivals(self) -> list[Arrival]:
        arrivals, self._arrivals = self._arrivals, []
        return arrivals

    def release(self, order: Order) -> None:
        """Add what is new in one of the runtime's orders."""
        base, source = self.base, order.source or order.vertex
        last = base.moves[-1].target if base.moves else base.vertex
        if not last or (order.sequence > base.released and source != last):
            self.place(source)
        if order.sequence <= base.done and (order.action or source != order.vertex):
            self._tell_done()
        if order.progress < 1:
            return
        legs = itertools.takewhile(lambda leg: leg.progress >= 1, order.ahead)
        moves = [Move(order.sequence, source, order.vertex, order.action)]
        for leg in legs:
            moves.append(Move(leg.sequence, moves[-1].target, leg.vertex))
        for move in moves:
            if move.sequence > base.released and (move.action or move.source != move.target):
                base.moves.append(move)
                base.released = move.sequence

    def place(self, vertex: str) -> None:
        """Drop all moves. The robot's floor is ``vertex``, or it has none."""
        self.base.moves, self.base.vertex, self.trouble = [], vertex, ""
        self._close()

    def floor(self) -> list[Lane]:
        """The lanes that the vehicle may be on. A vertex is a lane from itself to itself."""
        base = self.base
        lanes = [(move.source, move.target) for move in base.moves]
        return [(base.vertex, base.vertex), *lanes] if base.vertex else []

    def is_charge_wanted(self, now: float) -> bool:
        """Whether the vehicle has no reason to stop charging."""
        if not self.base.moves:
            return True
        move = self.base.moves[0]
        is_charge = bool(move.action) and self._layout.type_of(move.action) == CHARGE
        return is_charge and (bool(move.node) if move.ends_at is None else now < move.ends_at)

    def hear(self, state: State, now: float) -> None:
        """Take note of a state that is newer than all before it."""
        base = self.base
        if state.order == base.order and state.update == base.pending.get("orderUpdateId"):
            base.update, base.end, base.pending = state.update, base.pending["nodes"][-1], {}
            self.trouble = ""
        if state.order == base.order and base.update >= 0:
            self._note_drives(state)
        self._note_action(state, now)
        if base.order and not state.is_automatic and not state.has_work:
            self._close("the vehicle was taken out of automatic mode")
        elif base.pending and self.tries >= _TRIES and now - self.tried_at >= REPEAT_SECONDS:
            self._note_refusal(state, now)
        self._note_loss(state, now)

    def end_timed(self, state: State, now: float) -> None:
        """End a stand, or a charge that has stopped for its time or for a full battery."""
        move = self.base.moves[0] if self.base.moves else None
        if move and move.ends_at is not None:
            is_charge = self._layout.type_of(move.action) == CHARGE
            is_over = now >= move.ends_at or (is_charge and state.charge >= _FULL)
            if is_over and not (is_charge and state.is_charging):
                self._finish(move)

    def extend(self, state: State, now: float) -> None:
        """Make the next update, if there is one, for a vehicle that can take it."""
        base = self.base
        if base.pending or self.is_in_doubt or self.is_timed or now < self._retry_at:
            return
        if base.update >= _FEWEST_UPDATES and len(state.actions) > _MOST_ACTIONS:
            if not any(move.node for move in base.moves):
                self._close()
            return
        position = state.pose.position if state.pose else None
        if not base.order:
            self._find_place(state, position)
        if not base.moves:
            return
        first = base.moves[0]
        if first.action and self._layout.type_of(first.action) == STAND:
            first.ends_at = now + self._layout.seconds_of(first.action)
            return
        drives = itertools.takewhile(lambda move: not move.action, base.moves)
        moves = [move for move in ([first] if first.action else drives) if not move.node]
        if not base.order:
            # An action waits for the next update, so that a vehicle's restart shows in its orderId.
            base.orders += 1
            base.order = f"{base.token}.{base.orders}"
            deviation = round(self._layout.distance_to(position, first.source) + ON_NODE_METRES, 3)
            start = self._layout.node(first.source, 0, state.pose, deviation)
            self._propose(start, [] if first.action else moves, state)
        elif moves:
            repeats = self._layout.vehicle.repeat_actions
            self._propose(base.end if repeats else {**base.end, "actions": []}, moves, state)

    def _propose(self, start: Json, moves: list[Move], state: State) -> None:
        """An action is on a second node at its place, as the first has been reached."""
        base, layout = self.base, self._layout
        nodes, edges = [start], []
        for move in moves:
            move.node = nodes[-1]["sequenceId"] + 2
            edges.append(layout.edge((move.source, move.target), move.node - 1))
            nodes.append(layout.node(move.target, move.node, state.pose))
            if move.action:
                nodes[-1]["actions"] = [layout.action(move.action, move.target, self._id(move))]
        ids = {"orderId": base.order, "orderUpdateId": base.update + 1}
        base.pending, self.tries = {**ids, "nodes": nodes, "edges": edges}, 0

    def _find_place(self, state: State, position: Position | None) -> None:
        """Make the first move the first that the vehicle may be on. It has done those before."""
        base, layout = self.base, self._layout
        drives = list(itertools.takewhile(lambda move: not move.action, base.moves))
        if not drives or (
            position and layout.distance_to(position, base.vertex) <= layout.vehicle.stray
        ):
            return
        if position is None:
            vertex = layout.lanes.vertices.get(state.last_node[0])
            reached = [move for move in drives if move.target == vertex != drives[0].source]
        else:
            distances = [layout.distance(position, (m.source, m.target)) for m in drives]
            index = [d <= min(distances) + ON_NODE_METRES for d in distances].index(True)
            reached = drives[:index][-1:]
        if reached:
            self._finish(reached[0])

    def _note_drives(self, state: State) -> None:
        """Just after a new order, a vehicle's last node may still be one of the order before."""
        for move in self.base.moves:
            node = self._layout.node_id(move.target), move.node
            if self._is_accepted(move) and node == state.last_node and move.node not in state.nodes:
                if not move.action:
                    self._finish(move)
                return

    def _note_action(self, state: State, now: float) -> None:
        if not (move := self._action()) or not (action := state.actions.get(self._id(move))):
            return
        if action.status == "FAILED":
            errors = [e.text for e in state.errors if self._id(move) in e.references.values()]
            causes = dict.fromkeys(filter(None, [*errors, action.result]))
            self._finish(move, "; ".join(causes) or "the vehicle reports that it has failed")
        elif action.status == "FINISHED" and self._layout.type_of(move.action) == CHARGE:
            move.ends_at = now + self._layout.seconds_of(move.action)
        elif action.status == "FINISHED":
            self._finish(move)

    def _note_refusal(self, state: State, now: float) -> None:
        error = next(filter(self._is_refusal, reversed(state.errors)), None)
        if error is None or state.has_work:
            return
        cause = f"the vehicle has refused the order: {error.text}"
        if error.kind == "orderUpdateError" and self.base.update >= 0:
            # A new order will fit. An error that names no update may be an old one.
            self._close("" if "orderUpdateId" in error.references else cause)
        elif move := self._action():
            self._finish(move, f"{cause}; see `actions` under the robot's `vda5050`")
            self._close()
        else:
            self._give_up(cause, now)

    def _is_refusal(self, error: Error) -> bool:
        """Whether an error may be about the pending update. Not all vehicles give references."""
        pending, move = self.base.pending, self._action()
        ours = {key: str(pending[key]) for key in ("orderId", "orderUpdateId")}
        ours["actionId"] = self._id(move) if move else ""
        named = {key: error.references[key] for key in ours if key in error.references}
        is_ours = (
            named.items() <= ours.items() and error.references.get("topic", "order") == "order"
        )
        return is_ours and (bool(named) or error.kind in _REFUSALS)

    def _note_loss(self, state: State, now: float) -> None:
        base, move = self.base, self._action()
        is_forgotten = base.update >= 0 and state.order != base.order
        is_dropped = any(self._is_accepted(m) and not m.action for m in base.moves) or bool(
            move and self._is_accepted(move) and self._id(move) not in state.actions
        )
        if not is_forgotten and not (is_dropped and not state.has_work and not state.is_driving):
            self._doubted_since = None
        elif self._doubted_since is None:
            self._doubted_since = now
        elif now - self._doubted_since >= _DOUBT_SECONDS:
            if is_forgotten or move:
                self._close("the vehicle has forgotten it" if move else "")
            else:
                self._give_up("the vehicle has dropped its order", now)

    def _give_up(self, cause: str, now: float) -> None:
        self._close()
        self.trouble, self._retry_at = cause, now + _RETRY_SECONDS
        if self.base.moves and not (move := self.base.moves[0]).action:
            self._arrivals.append(Arrival(self._robot, move.sequence, 0.0, cause))

    def _close(self, cause: str = "") -> None:
        """Leave the order. For a ``cause``, its action may be done or not, so it is not repeated.

        The standard lets a charge be repeated.
        """
        base, move = self.base, self._action()
        if move and cause and self._layout.type_of(move.action) != CHARGE:
            self._finish(move, f"{cause}, and has not said whether it was done")
        for move in base.moves:
            move.node, move.ends_at = 0, None
        base.order, base.update, base.end, base.pending = "", -1, {}, {}
        self._doubted_since = None

    def _finish(self, move: Move, failure: str = "") -> None:
        base = self.base
        del base.moves[: base.moves.index(move) + 1]
        base.vertex, base.done, base.failure = move.target, move.sequence, failure
        self._tell_done()

    def _tell_done(self) -> None:
        if self.base.done >= 0:
            self._arrivals.append(Arrival(self._robot, self.base.done, 1.0, self.base.failure))

    def _action(self) -> Move | None:
        """The action that the vehicle may have got, and has yet to end."""
        move = self.base.moves[0] if self.base.moves else None
        return move if move and move.action and move.node and move.ends_at is None else None

    def _is_accepted(self, move: Move) -> bool:
        return bool(0 < move.node <= self.base.end.get("sequenceId", 0))

    def _id(self, move: Move) -> str:
        return f"{self.base.order}.{move.sequence}"
