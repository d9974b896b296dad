"""A VDA 5050 vehicle and a broker in simulated time, and a runtime that plays one route.

The vehicle has the habits of vda-5050-lib's, unless it is `by_the_book`.
"""

import copy
import heapq
import itertools
import json
import math
import random
from datetime import UTC, datetime, timedelta

from paho.mqtt.client import topic_matches_sub

from lomp_planner.drivers.protocol import Reading
from lomp_planner.drivers.vda5050.driver import VdaDriver
from lomp_planner.drivers.vda5050.link import Message
from lomp_planner.execution.orders import Leg, Order

STEP = 0.1
OVER = ("FINISHED", "FAILED")


class Radio:
    """The driver's `Link`. It loses and repeats a share of all messages, and delays each."""

    def __init__(self, seed=0, loss=0.0, repeats=0.0, delay=0.0):
        self.outage, self.now, self.is_cut = "", 0.0, False
        self.loss, self.repeats, self.delay = loss, repeats, delay
        self.vehicles, self.published, self.retained = [], [], {}
        self._random, self._count = random.Random(seed), itertools.count()
        self._up, self._down, self._subscriptions = [], [], []

    def start(self, subscriptions):
        self._subscriptions, self._up = subscriptions, []
        for topic, payload in self.retained.items():
            heapq.heappush(self._up, (0, next(self._count), Message(topic, payload, True)))

    def take(self):
        messages = self._arrived(self._up)
        return [
            m for m in messages if any(topic_matches_sub(s, m.topic) for s in self._subscriptions)
        ]

    def publish(self, message):
        self.published.append(message)
        self._carry(self._down, message)

    def close(self):
        pass

    def tell(self, topic, body, retain=False):
        payload = body if isinstance(body, bytes) else json.dumps(body).encode()
        if retain:
            self.retained[topic] = payload
        self._carry(self._up, Message(topic, payload))

    def step(self):
        self.now += STEP
        for message in self._arrived(self._down):
            for vehicle in self.vehicles:
                vehicle.receive(message)
        for vehicle in self.vehicles:
            vehicle.step()

    def sent(self, topic):
        return [json.loads(m.payload) for m in self.published if m.topic.endswith(f"/{topic}")]

    def instant_actions(self):
        return [message["actions"][0]["actionType"] for message in self.sent("instantActions")]

    def _carry(self, queue, message):
        chance = self._random.random
        if not self.is_cut and chance() >= self.loss:
            delays = [chance() * self.delay]
            delays += [chance() * self.delay * 20] * (chance() < self.repeats)
            for delay in delays:
                heapq.heappush(queue, (self.now + delay, next(self._count), message))

    def _arrived(self, queue):
        arrived = []
        while queue and queue[0][0] <= self.now:
            arrived.append(heapq.heappop(queue)[2])
        return arrived


class Vehicle:
    """``visited`` has the nodes that it drove to, and ``worked`` the actions that it began.

    It drives a trajectory straight from one control point to the next.
    """

    def __init__(self, radio, position=(0, 0), serial="a0", *, by_the_book=False, speed=2.0):
        self.radio, self.position, self.serial, self.speed = radio, position, serial, speed
        self.by_the_book = by_the_book
        self.version = "2.1.0" if by_the_book else "2.0.0"
        self.known = {"pick", "drop", "startCharging"}
        self.failing, self.ignored, self.overrides = set(), set(), {}
        self.visited, self.worked, self.clock_error = [], [], 0.0
        self.charge = 80
        radio.vehicles.append(self)
        self.restart()

    def restart(self):
        self.order, self.update, self.last, self.end = "", 0, ("0", 0), None
        self.nodes, self.actions, self.errors = [], {}, []
        self.work, self.is_paused, self.is_charging, self.is_driving = None, False, False, False
        self.header, self.told_at = 0, -math.inf
        self.say("connection", {"connectionState": "ONLINE"}, retain=True)

    def say(self, topic, body, retain=False):
        time = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(0, self.radio.now + self.clock_error)
        self.header += 1
        head = {"headerId": self.header, "timestamp": time.isoformat(), "version": self.version}
        head |= {"manufacturer": "acme", "serialNumber": self.serial}
        self.radio.tell(self.topic(topic), head | body, retain)

    def topic(self, name):
        return f"uagv/v{self.version[0]}/acme/{self.serial}/{name}"

    def state(self):
        x, y = self.position
        return {
            "orderId": self.order,
            "orderUpdateId": self.update,
            "lastNodeId": self.last[0],
            "lastNodeSequenceId": self.last[1],
            "nodeStates": [{**node, "actions": None} for node in self.nodes],
            "edgeStates": [],
            "actionStates": [{"actionId": k, "actionStatus": v} for k, v in self.actions.items()],
            "agvPosition": {
                "x": x,
                "y": y,
                "theta": 0,
                "mapId": "local",
                "positionInitialized": True,
            },
            "batteryState": {"batteryCharge": self.charge, "charging": self.is_charging},
            "driving": self.is_driving,
            "paused": self.is_paused,
            "operatingMode": "AUTOMATIC",
            "errors": self.errors,
            "safetyState": {"eStop": "NONE", "fieldViolation": False},
        } | self.overrides

    def report(self, **overrides):
        self.overrides |= overrides
        self.told_at = self.radio.now
        self.say("state", self.state())

    def cancel(self):
        self.nodes, self.work, self.is_driving = [], None, False
        self.actions = {k: v if v in OVER else "FAILED" for k, v in self.actions.items()}
        self.is_paused &= self.by_the_book

    def receive(self, message):
        body = json.loads(message.payload)
        if message.topic not in (self.topic("order"), self.topic("instantActions")):
            return
        if body["version"] != self.version:
            self._refuse("validationError", {})
        elif "nodes" in body:
            self._take(body)
        else:
            for action in body["actions" if self.by_the_book else "instantActions"]:
                self._do(action["actionType"], action["actionId"])
        self.report()

    def step(self):
        before = copy.deepcopy((self.last, self.actions, self.is_driving))
        self.is_driving = False
        self.charge = min(100, self.charge + self.is_charging * STEP)
        if self.is_paused or self.overrides.get("operatingMode") == "MANUAL":
            pass
        elif self.work:
            self._go_on_working()
        elif self.nodes and not self.is_charging:
            self._drive()
        if (
            before != (self.last, self.actions, self.is_driving)
            or self.radio.now > self.told_at + 30
        ):
            self.report()

    def _do(self, kind, identity):
        if kind in self.ignored:
            return
        self.is_paused = {"startPause": True, "stopPause": False}.get(kind, self.is_paused)
        self.is_driving &= not self.is_paused
        self.is_charging &= kind != "stopCharging"
        if kind == "cancelOrder":
            self.cancel()
        self.actions[identity] = "FINISHED"

    def _take(self, order):
        first, *rest = order["nodes"]
        for node, edge in zip(rest, order["edges"], strict=True):
            node["way"] = edge.get("trajectory", {}).get("controlPoints", [])[1:-1]
        joint, is_busy = (first["nodeId"], first["sequenceId"]), self.nodes or self.work
        is_new = order["orderId"] != self.order
        actions = [action for node in order["nodes"] for action in node["actions"]]
        if not is_new and order["orderUpdateId"] == self.update:
            return
        if self.is_charging or any(action["actionType"] not in self.known for action in actions):
            self._refuse("orderError", order)
        elif is_new and (is_busy or not self._is_near(first["nodePosition"])):
            self._refuse("noRouteError", order)
        elif not is_new and (
            order["orderUpdateId"] < self.update or joint != (self.end if is_busy else self.last)
        ):
            self._refuse("orderUpdateError", order)
        else:
            if is_new or not (is_busy or self.by_the_book):
                self.actions = {}
            if not (is_new or self.by_the_book) and first["actions"]:
                rest = [first, *rest]
            self.order, self.update, self.errors = order["orderId"], order["orderUpdateId"], []
            self.nodes, self.end = self.nodes + rest, (rest or [first])[-1]
            self.end = self.end["nodeId"], self.end["sequenceId"]
            self.actions |= {a["actionId"]: "WAITING" for node in rest for a in node["actions"]}
            if is_new:
                self.report()  # It has the last node of the order before.
                self.last = joint

    def _is_near(self, place):
        deviation = place.get("allowedDeviationXY" if self.by_the_book else "allowedDeviationXy", 0)
        is_near = math.dist(self.position, (place["x"], place["y"])) <= max(deviation, 0.1)
        return is_near and place["mapId"] == "local"

    def _refuse(self, kind, order):
        keys = [key for key in ("orderId", "orderUpdateId") if key in order]
        references = [{"referenceKey": key, "referenceValue": str(order[key])} for key in keys]
        error = {"errorType": kind, "errorLevel": "WARNING", "errorReferences": references}
        self.errors = [*self.errors[-5:], error]

    def _drive(self):
        node, (x, y) = self.nodes[0], self.position
        point = [*node.get("way", ()), node["nodePosition"]][0]
        goal = point["x"], point["y"]
        share = self.speed * STEP / max(math.dist((x, y), goal), 1e-9)
        self.is_driving = share < 1 or len(self.nodes) > 1 or bool(node.get("way"))
        if share < 1:
            self.position = x + (goal[0] - x) * share, y + (goal[1] - y) * share
            return
        if node.get("way"):
            self.position, node["way"] = goal, node["way"][1:]
            return
        self.position, self.last = goal, (node["nodeId"], node["sequenceId"])
        self.nodes.pop(0)
        if not node["actions"]:
            self.visited.append(node["nodeId"])
        for action in node["actions"]:
            self.worked.append((action["actionType"], node["nodeId"]))
            self.work, self.actions[action["actionId"]] = [action, 10], "RUNNING"

    def _go_on_working(self):
        self.work[1] -= 1
        if not self.work[1]:
            action, self.work = self.work[0], None
            is_failed = action["actionType"] in self.failing
            self.actions[action["actionId"]] = "FAILED" if is_failed else "FINISHED"
            self.is_charging = action["actionType"] == "startCharging"


class Runtime:
    """Releases a route to the robot r1, with three drives ahead. An entry `!pick` is an action.

    It saves before each flush, so that `restart` loses what a killed process would.
    """

    def __init__(self, mission, radio, route=""):
        self.mission, self.radio = mission, radio
        self.saved, self.reading, self.halt = None, None, False
        self.stops, self.done, self.failures = [("a", "")], 0, {}
        self.add(route)
        self.restart()

    def add(self, route):
        for entry in route.split():
            is_action = entry.startswith("!")
            self.stops.append((self.stops[-1][0], entry[1:]) if is_action else (entry, ""))

    def restart(self):
        self.driver, self._last = VdaDriver(self.mission, self.radio), None
        self.driver.start(self.saved)

    def order(self, **changes):
        number = self.done + 1
        source = self.stops[self.done][0]
        vertex, action = self.stops[number] if number < len(self.stops) else (source, "")
        later = [] if action else list(enumerate(self.stops))[number + 1 : number + 4]
        drives = itertools.takewhile(lambda entry: not entry[1][1], later)
        ahead = tuple(Leg(n, stop[0], 0, (0, 0), 1.0, (0, 0)) for n, stop in drives)
        fields = {"halt": self.halt, "action": action, "ahead": ahead, "source": source} | changes
        return Order("r1", number, 0, vertex, (), 0, None, None, 0, 1.0, None, **fields)

    def step(self):
        self.radio.step()
        for news in self.driver.poll(self.radio.now):
            if isinstance(news, Reading):
                self.reading = news
                continue
            if news.failure:
                self.failures[news.sequence] = news.failure
            if news.progress == 1:
                self.done = max(self.done, news.sequence)
        if self.stops and self.order() != self._last:
            self._last = self.order()
            self.driver.send(self._last)
        self.saved = json.loads(json.dumps(self.driver.save()))
        self.driver.flush(self.radio.now)

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()

    def until(self, condition, seconds=300):
        end = self.radio.now + seconds
        while not condition():
            assert self.radio.now < end, (self.reading, self.saved)
            self.step()

    def finish(self, seconds=300):
        self.until(lambda: self.done == len(self.stops) - 1, seconds)
