"""The driver's protocol in simulated time, against a vehicle with other makers' habits."""

import json
import random

import pytest
from support.vda_schemas import check_against_schemas
from support.vehicles import Radio, Runtime, Vehicle

from lomp_planner.drivers.vda5050.driver import VdaDriver
from lomp_planner.errors import InputError
from lomp_planner.mission.loader import mission_from_dict, parse_mission

RING = {"a": [0, 0], "b": [4, 0], "c": [8, 0], "d": [8, 4], "e": [4, 4], "f": [0, 4]}
ROUTE = "b c !pick d e !drop !pick f a !charge b a b c !drop"
WORK = [("pick", "c"), ("drop", "e"), ("pick", "e"), ("startCharging", "a"), ("drop", "c")]


def mission(**settings):
    lanes = [{"between": [u, v]} for u, v in zip(RING, "bcdefa", strict=True)]
    vertices = {name: {"position": place, "labels": ["bay"]} for name, place in RING.items()}
    actions = {name: {"at": "bay", "time": 6} for name in ("pick", "drop", "weld", "charge")}
    actions["charge"]["charges"] = 100
    vehicle = {"manufacturer": "acme", "serial": "a0", **settings}
    robots = {"r1": {"start": "a", "vda5050": vehicle, "battery": {"lasts": 1000}}}
    floor = {"vertices": vertices, "edges": lanes}
    return mission_from_dict({"map": floor, "robots": robots, "actions": actions, "optimize": "a"})


def site(route="", position=(0, 0), by_the_book=False, **settings):
    radio = Radio()
    vehicle = Vehicle(radio, position, by_the_book=by_the_book)
    return Runtime(mission(**settings), radio, route), vehicle


def places(route):
    return [entry for entry in route.split() if not entry.startswith("!")]


def under_way(route="b c d", **settings):
    runtime, vehicle = site(route, **settings)
    runtime.until(lambda: vehicle.position[0] > 2)
    return runtime, vehicle


@pytest.mark.parametrize("by_the_book", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_lost_repeated_and_late_messages_and_our_restarts_do_no_harm(seed, by_the_book):
    radio, chance = Radio(seed, loss=0.3, repeats=0.3, delay=0.4), random.Random(seed).random
    vehicle = Vehicle(radio, by_the_book=by_the_book)
    runtime = Runtime(mission(), radio, ROUTE)
    while runtime.done < len(runtime.stops) - 1:
        assert radio.now < 900, (runtime.reading, runtime.saved)
        if chance() < 0.004:
            runtime.restart()
        radio.is_cut ^= chance() < (0.02 if radio.is_cut else 0.003)
        runtime.halt ^= chance() < (0.03 if runtime.halt else 0.003)
        if "it was paused at the vehicle" in (runtime.reading.faults if runtime.reading else ()):
            runtime.halt = True
        runtime.step()
        drives = [stop for stop in runtime.stops[1 : runtime.done + 1] if not stop[1]]
        assert len(drives) <= len(vehicle.visited) <= len(drives) + 4
    assert (vehicle.visited, vehicle.worked, runtime.failures) == (places(ROUTE), WORK, {})
    updates = {}
    for order in radio.sent("order"):
        content = order["nodes"], order["edges"]
        assert updates.setdefault((order["orderId"], order["orderUpdateId"]), content) == content


@pytest.mark.parametrize("seed", range(6))
def test_a_vehicle_that_restarts_does_each_action_once_or_fails_it(seed):
    """The radio makes no copies here, as a vehicle that has restarted cannot tell one."""
    radio, chance = Radio(seed, loss=0.2, delay=0.3), random.Random(seed).random
    vehicle, runtime = Vehicle(radio), Runtime(mission(), radio, "b c !pick d e !drop f !pick a")
    while runtime.done < len(runtime.stops) - 1:
        assert radio.now < 900, (runtime.reading, runtime.saved)
        if chance() < 0.01:
            vehicle.restart()
        runtime.step()
    assert vehicle.position == (0, 0)
    for number, work in {3: ("pick", "c"), 6: ("drop", "e"), 8: ("pick", "f")}.items():
        assert vehicle.worked.count(work) in ((0, 1) if number in runtime.failures else (1,))
    assert runtime.failures.keys() <= {3, 6, 8}


def test_every_message_is_valid_under_the_standards_schemas():
    runtime, vehicle = under_way(ROUTE, actions={"pick": {"parameters": {"height": 1.5}}})
    for runtime.halt in (True, False):
        runtime.run(1)
    vehicle.restart()
    runtime.finish()
    runtime.add("d")
    runtime.run(0.5)
    runtime.driver.send(runtime.order(dismissed=True))
    runtime.run(1)
    kinds = {"stateRequest", "startPause", "stopPause", "stopCharging", "cancelOrder"}
    assert set(runtime.radio.instant_actions()) == kinds
    for topic in ("order", "instantActions"):
        messages = runtime.radio.sent(topic)
        assert [message["headerId"] for message in messages] == list(range(len(messages)))
        for message in messages:
            check_against_schemas(topic, message)


def test_a_vehicle_with_a_clear_way_does_not_stop_at_nodes():
    runtime, vehicle = under_way("b c d e f a b c")
    while len(vehicle.visited) < 7:
        assert vehicle.is_driving
        runtime.step()


def test_nothing_is_published_before_it_is_saved():
    runtime, _ = site()
    runtime.run(2)
    runtime.add("b")
    runtime.driver.send(runtime.order())
    runtime.driver.flush(2)
    assert runtime.radio.sent("order") == []


def test_a_reading_tells_where_it_stands_and_its_charge():
    runtime, _ = site("b")
    runtime.finish()
    reading = runtime.reading
    assert (reading.position, reading.vertex, reading.charge) == ((4, 0), "b", 0.8)
    assert (reading.lost, reading.faults) == ("", ())


def test_a_visualization_moves_the_position_unless_it_is_late():
    runtime, vehicle = site()
    runtime.run(3)
    for x, vehicle.clock_error in ((0.1, 0), (0.2, -0.5)):
        vehicle.say("visualization", {"agvPosition": {"x": x, "y": 0, "theta": 0, "mapId": ""}})
    vehicle.radio.tell(vehicle.topic("visualization"), {})
    runtime.step()
    assert (runtime.reading.position, runtime.reading.faults) == ((0.1, 0), ())


def test_a_vehicle_beside_its_node_is_not_taken_to_be_on_a_later_lane():
    runtime, vehicle = site("b a f", position=(0, 0.45))
    runtime.finish()
    assert vehicle.visited == ["b", "a", "f"]


def test_a_failed_action_is_reported_and_the_vehicle_gets_further_moves():
    runtime, vehicle = site("b !pick c")
    vehicle.failing = {"pick"}
    runtime.finish()
    assert runtime.failures == {2: "the vehicle reports that it has failed"}
    assert vehicle.visited == ["b", "c"]


def test_an_action_that_the_vehicle_does_not_know_fails_with_advice():
    runtime, vehicle = site("b !weld c !pick")
    runtime.finish()
    assert list(runtime.failures) == [2]
    assert "refused the order: orderError; see `actions`" in runtime.failures[2]
    assert vehicle.worked == [("pick", "c")]


def test_an_action_that_a_restart_interrupts_fails_and_is_not_repeated():
    runtime, vehicle = site("b !pick c")
    runtime.until(lambda: vehicle.work)
    vehicle.restart()
    runtime.finish()
    assert "has not said whether it was done" in runtime.failures[2]
    assert vehicle.worked == [("pick", "b")]


def test_actions_are_mapped_with_parameters_by_place():
    lift = {"type": "pick", "parameters": {"height": 0, "loadType": "EPAL", "id": "7"}}
    lift["at"] = {"c": {"height": 1.5}, "bay": {"height": 1, "slow": True}}
    runtime, _ = site("b !weld c !weld", actions={"weld": lift})
    runtime.finish()
    actions = [a for order in runtime.radio.sent("order") for a in order["nodes"][-1]["actions"]]
    assert [{p["key"]: p["value"] for p in a["actionParameters"]} for a in actions] == [
        {"height": 1, "loadType": "EPAL", "id": "7", "slow": True},
        {"height": 1.5, "loadType": "EPAL", "id": "7", "slow": True},
    ]


@pytest.mark.parametrize(("action", "worked"), [("charge", [("startCharging", "a")]), ("weld", [])])
def test_a_charge_and_a_stand_last_as_long_as_the_mission_says(action, worked):
    runtime, vehicle = site(f"!{action}", actions={"weld": "none"})
    runtime.run(6)
    assert (runtime.done, vehicle.is_charging) == (0, bool(worked))
    runtime.finish(seconds=3)
    assert (vehicle.worked, vehicle.is_charging) == (worked, False)


def test_a_vehicle_that_is_found_charging_is_stopped_once_it_has_work():
    runtime, vehicle = site()
    vehicle.is_charging = True
    runtime.run(10)
    assert vehicle.is_charging
    runtime.add("b")
    runtime.finish(seconds=5)


def test_a_drive_that_is_refused_is_reported_and_tried_again():
    runtime, vehicle = site("b", map_id="hall")
    runtime.until(lambda: runtime.failures, seconds=10)
    assert runtime.failures == {1: "the vehicle has refused the order: noRouteError"}
    assert runtime.failures[1] in runtime.reading.faults
    vehicle._is_near = lambda _: True
    runtime.finish()
    assert runtime.reading.faults == ()


def test_a_drive_that_is_dropped_is_reported_and_goes_on_from_mid_lane():
    runtime, vehicle = under_way()
    vehicle.cancel()
    runtime.finish()
    assert runtime.failures == {1: "the vehicle has dropped its order"}
    assert vehicle.visited == ["b", "c", "d"]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"operatingMode": "MANUAL"}, "operating mode MANUAL"),
        ({"safetyState": {"eStop": "REMOTE", "fieldViolation": False}}, "emergency stop (REMOTE)"),
        ({"errors": [{"errorType": "laser\n", "errorLevel": "FATAL"}]}, "fatal error: laser "),
        ({"agvPosition": {"x": 2, "y": 2, "theta": 0, "mapId": "local"}}, "off its floor"),
        (
            {
                "agvPosition": {
                    "x": 0,
                    "y": 0,
                    "theta": 0,
                    "mapId": "",
                    "positionInitialized": False,
                }
            },
            "does not know its position",
        ),
    ],
)
def test_a_vehicle_that_cannot_be_relied_on_is_lost_and_gets_no_orders(keys, reason):
    runtime, vehicle = site()
    vehicle.report(**keys)
    runtime.add("b")
    runtime.run(20)
    assert reason in runtime.reading.lost
    assert runtime.radio.sent("order") == []
    vehicle.overrides = {}
    vehicle.report()
    runtime.finish(seconds=5)


def test_a_vehicle_that_is_driven_along_its_floor_by_hand_goes_on_from_there():
    runtime, vehicle = under_way()
    vehicle.cancel()
    vehicle.report(operatingMode="MANUAL")
    runtime.run(1)
    count, vehicle.position = len(runtime.radio.published), (7, 0.2)
    runtime.run(60)
    assert len(runtime.radio.published) == count
    vehicle.report(operatingMode="AUTOMATIC")
    runtime.finish()
    assert (vehicle.visited, runtime.failures) == (["c", "d"], {})


def test_a_vehicle_is_lost_while_it_is_offline_or_quiet_and_need_not_say_that_it_is_back():
    runtime, vehicle = site(silence=10)
    runtime.run(60)
    assert runtime.reading.lost == ""
    runtime.radio.is_cut = True
    runtime.run(11)
    assert runtime.reading.lost == "it has sent no state for 10 s"
    runtime.radio.is_cut, vehicle.clock_error = False, -100
    vehicle.say("connection", {"connectionState": "CONNECTIONBROKEN"}, retain=True)
    runtime.step()
    assert runtime.reading.lost == "it is offline"
    runtime.until(lambda: not runtime.reading.lost, seconds=6)
    runtime.restart()
    runtime.step()
    runtime.until(lambda: not runtime.reading.lost, seconds=2)


def test_a_vehicle_whose_clock_is_set_back_is_still_heard():
    runtime, vehicle = under_way()
    vehicle.clock_error = -3600
    runtime.finish(seconds=10)


@pytest.mark.parametrize("version", ["1.1.0", "3.0.0"])
def test_a_vehicle_of_another_major_version_is_named_and_left_alone(version):
    radio = Radio()
    vehicle = Vehicle(radio)
    vehicle.version, radio.retained = version, {}
    vehicle.restart()
    runtime = Runtime(mission(), radio, "b")
    runtime.run(40)
    assert f"speaks VDA 5050 {version}" in runtime.reading.lost
    assert radio.published == []


def test_a_vehicle_on_another_interface_is_named():
    runtime, _ = site(interface="plant")
    runtime.run(1)
    assert runtime.reading.lost == "it is on the `interface` 'uagv'"


def test_a_pause_and_its_end_are_checked():
    runtime, vehicle = under_way("b c d e f a b c d e f")
    vehicle.ignored, runtime.halt = {"startPause"}, True
    runtime.run(6)
    assert runtime.reading.faults == ("it has not paused",)
    vehicle.ignored = {"stopPause"}
    runtime.run(6)
    assert (vehicle.is_paused, runtime.reading.faults) == (True, ())
    runtime.halt = False
    runtime.run(6)
    assert runtime.reading.faults == ("it has not resumed",)
    vehicle.ignored = set()
    runtime.finish()


def test_a_pause_at_the_vehicle_is_ended_only_by_the_operator():
    runtime, vehicle = under_way()
    vehicle.is_paused = True
    runtime.run(20)
    assert runtime.reading.faults == ("it was paused at the vehicle",)
    for runtime.halt in (True, False):
        runtime.step()
    runtime.finish()


def test_a_late_copy_of_a_pause_is_undone():
    runtime, vehicle = under_way()
    for runtime.halt in (True, False):
        runtime.run(20)
    runtime.add("e")
    runtime.run(1)
    vehicle.receive(next(m for m in runtime.radio.published if b"startPause" in m.payload))
    runtime.finish(seconds=5)


def test_a_dismissal_cancels_the_order_and_the_vehicle_goes_on_from_where_it_is_put():
    runtime, vehicle = under_way()
    vehicle.ignored, vehicle.speed = {"cancelOrder"}, 0.01
    runtime.driver.send(runtime.order(dismissed=True, halt=True))
    runtime.run(6)
    assert runtime.reading.faults == ("it has not cancelled its order",)
    vehicle.ignored = set()
    runtime.run(6)
    assert (vehicle.nodes, runtime.reading.faults, runtime.reading.lost) == ([], (), "")
    vehicle.position, vehicle.speed = (0.25, 4), 2
    vehicle.report()
    runtime.stops, runtime.done = [("f", "")] * 6, 5
    runtime.run(1)
    assert runtime.reading.vertex == "f"
    runtime.add("e")
    runtime.finish()
    assert vehicle.visited == ["e"]


def test_an_order_of_an_earlier_master_is_cancelled():
    runtime, vehicle = site("b")
    runtime.until(lambda: vehicle.nodes)
    vehicle.is_paused = True
    vehicle.report()
    runtime = Runtime(mission(), vehicle.radio, "f")
    runtime.finish()
    assert vehicle.visited == ["f"]


def test_an_order_is_renewed_before_its_list_of_actions_grows_long():
    runtime, vehicle = site("!pick " * 120, by_the_book=True)
    runtime.finish()
    assert len(vehicle.worked) == 120
    assert len(vehicle.actions) < 30


def mangled(value):
    """``value`` with one part of another kind, in every way."""
    yield from (7, "?", [[]], float("nan"), 10**400, {"x": {}})
    if isinstance(value, dict):
        yield from ({**value, key: bad} for key in value for bad in mangled(value[key]))
    elif isinstance(value, list) and value:
        yield from ([bad] for bad in mangled(value[0]))


def test_a_malformed_message_is_reported_and_changes_nothing():
    runtime, vehicle = under_way()
    vehicle._refuse("orderError", {"orderId": "x"})
    head = {"headerId": 10**6, "timestamp": "2030-01-01T00:00:00Z", "version": "2.0.0"}
    state = head | {"manufacturer": "acme", "serialNumber": "a0"} | vehicle.state()
    state |= {"lastNodeId": "d", "lastNodeSequenceId": 6, "nodeStates": []}
    payloads = [b"", b"\xff", b"[" * 10**5, *(json.dumps(bad).encode() for bad in mangled(state))]
    refused = 0
    for payload in payloads:
        driver = VdaDriver(runtime.mission, radio := Radio())
        driver.start(runtime.saved)
        before = driver.save()
        radio.tell(vehicle.topic("state"), payload)
        reading, *arrivals = driver.poll(5)
        if any("malformed state message" in fault for fault in reading.faults):
            refused += 1
            assert (driver.save(), arrivals, reading.position) == (before, [], None)
        else:
            assert reading.charge is not None
    assert refused > 0.7 * len(payloads)


def test_a_kind_of_vehicle_has_settings():
    omit = ["instantActions", "actionName", "allowedDeviationXy"]
    runtime, vehicle = site("b !pick c", by_the_book=True, omit=omit, repeat_actions=True)
    runtime.run(1)
    runtime.halt = True
    runtime.run(1)
    runtime.halt = False
    runtime.finish()
    assert vehicle.worked == [("pick", "b")]
    assert not any(key.encode() in m.payload for key in omit for m in runtime.radio.published)
    *_, pick, last = runtime.radio.sent("order")
    assert last["nodes"][0] == pick["nodes"][-1]


def test_a_layouts_ids_speed_limits_and_curves_reach_the_vehicle(tmp_path):
    def node(name, x):
        kinds = {"vehicleTypeNodeProperties": [{"vehicleTypeId": "t"}]}
        return {"nodeId": name, "mapId": "hall", "nodePosition": {"x": x, "y": 0}, **kinds}

    points = [{"x": "8", "y": 0}, {"x": 4, "y": 6, "weight": "1"}, {"x": 0, "y": 0}]
    curve = {"degree": "2", "knotVector": [0, 0, 0, 5, 5, 5], "controlPoints": points}
    kinds = [{"vehicleTypeId": "t", "maxSpeed": "0.5", "trajectory": curve}]
    ends = {"startNodeId": "a", "endNodeId": "b\u200b/#"}
    edge = {"edgeId": "e\u00a0+", **ends, "vehicleTypeEdgeProperties": kinds}
    layout = {"layoutId": "l", "nodes": [node("a", 0), node("b\u200b/#", 8)], "edges": [edge]}
    (tmp_path / "map.lif").write_text(json.dumps({"layouts": [layout]}))
    robots = "{r1: {start: a, vda5050: {manufacturer: acme, serial: a0}}}"
    text = f"{{map: {{file: map.lif}}, robots: {robots}, optimize: a}}"
    vehicle = Vehicle(radio := Radio())
    runtime = Runtime(parse_mission(text, folder=tmp_path), radio, "b/#")
    runtime.until(lambda: vehicle.nodes)
    vehicle.position = (4, 3)
    vehicle.report()
    runtime.step()
    assert runtime.reading.lost == ""
    runtime.finish()
    (order,) = radio.sent("order")
    assert [node["nodeId"] for node in order["nodes"]] == ["a", "b\u200b/#"]
    (sent,) = order["edges"]
    assert (sent["edgeId"], sent["maxSpeed"]) == ("e\u00a0+", 0.5)
    assert sent["trajectory"] == {
        "degree": 2,
        "knotVector": [0, 0, 0, 1, 1, 1],
        "controlPoints": [{"x": 0, "y": 0}, {"x": 4, "y": 6, "weight": 1}, {"x": 8, "y": 0}],
    }


def test_a_vehicle_without_a_position_goes_by_its_nodes():
    runtime, vehicle = site("b c")
    vehicle.last = ("a", 0)
    vehicle.report(agvPosition=None)
    vehicle._is_near = lambda _: True
    runtime.finish()
    assert (runtime.reading.position, runtime.reading.vertex) == ((8, 0), "c")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"serial": "a/0"}, "serial: 'a/0' cannot be one level of an MQTT topic, for its /"),
        ({"manufacturer": "#"}, "for its #"),
        ({"interface": "a+b"}, "for its +"),
        ({"version": "3.0.0"}, "no other major version"),
        ({"omit": "trajectories"}, "did you mean 'trajectory'"),
        ({"actions": {"pik": "pick"}}, "no action 'pik'; did you mean 'pick'"),
        ({"actions": {"pick": {"at": {"bays": {}}}}}, "no label or vertex 'bays'"),
        ({"actions": {"pick": {"parameters": {"height": None}}}}, "height: a parameter needs a"),
        ({"actions": {"pick": {"height": 1}}}, "unknown key 'height'"),
    ],
)
def test_a_mistake_in_the_settings_is_named(settings, cause):
    with pytest.raises(InputError) as error:
        mission(**settings)
    assert cause in str(error.value)


def test_each_robot_must_be_a_vehicle_of_its_own():
    text = "{map: {edges: [{between: [a, b], time: 1}]}, optimize: a, robots: {r1: %s, r2: %s}}"
    robot = "{start: a, vda5050: {manufacturer: acme, serial: 010}}"
    with pytest.raises(InputError, match="'r1' has the same manufacturer and serial"):
        parse_mission(text % (robot, robot))
    with pytest.raises(InputError, match="'r2' must have a key such as `vda5050"):
        VdaDriver(parse_mission(text % (robot, "{start: b}")), Radio())
