"""The API, on a real fleet of simulated robots."""

import contextlib
import itertools
import json
import re
from concurrent.futures import Future

import jsonschema
import pytest
from prometheus_client.parser import text_string_to_metric_families
from support.serving import CARRY, JSON, LATER, ODD_TAKT, WARD, events_of, job_path, until

from lomp_planner.fleet.errors import StorageError

pytestmark = pytest.mark.slow


def test_the_fleet_has_each_robot_and_takt(api):
    fleet = api.get("/api/fleet")
    assert [robot["name"] for robot in fleet["robots"]] == list(WARD["robots"])
    first, second = fleet["robots"]
    assert len(first["position"]) == 2
    assert 0 < first["battery"] <= 1
    assert second["battery"] is None
    assert [takt["promise"] for takt in fleet["takts"]] == [400]


def test_a_job_is_promised_and_done_once_however_often_it_is_sent(api):
    job = {"name": "swabs", "steps": CARRY, "due": LATER}
    first = api.ask("POST", "/api/jobs", job)
    assert (first.status, first.headers["Location"]) == (201, "/api/jobs/swabs")
    assert first.json["promised"]
    assert first.json["due"] == pytest.approx(first.json["submitted"] + LATER)
    assert api.ask("POST", "/api/jobs", job).status == 201
    until(lambda: api.state_of("swabs") == "done")
    again = api.ask("POST", "/api/jobs", job)
    assert (again.status, again.json["state"], again.json["due"]) == (
        201,
        "done",
        first.json["due"],
    )
    assert again.json["robot"] in WARD["robots"]
    assert api.ask("POST", "/api/jobs", job | {"steps": ["lab"]}).refuses(409, "swabs")
    done = [each["name"] for each in api.get("/api/jobs?state=done&state=failed")["jobs"]]
    assert done.count("swabs") == 1


def test_a_job_of_the_mission_file_can_be_asked_for(api):
    job = api.get("/api/jobs/first")
    assert (job["steps"], job["request"]) == (["pick at store", "drop at ward"], None)


def test_a_due_time_that_cannot_be_kept_is_refused_with_the_earliest(api):
    answer = api.ask("POST", "/api/jobs", {"name": "rush", "steps": CARRY, "due": 1})
    assert answer.refuses(409)
    assert answer.json["earliest"] >= 4 + 20 + 4
    assert api.ask("GET", "/api/jobs/rush").refuses(404, "rush")


@pytest.mark.parametrize("name", ["a/b/", "/ 50% +?#", "größe 🚚", "</script><b>", "../../etc"])
def test_an_odd_name_works_in_a_url(api, name):
    answer = api.ask("POST", "/api/jobs", {"name": name, "steps": CARRY, "release": LATER})
    assert answer.headers["Location"] == job_path(name)
    assert api.get(job_path(name))["name"] == name
    assert api.ask("DELETE", job_path(name)).json["state"] == "cancelled"


@pytest.mark.parametrize(
    ("keys", "query", "body", "last_step"),
    [
        ({}, "?unloaded=true", None, None),
        ({}, "?put_away=lab&do=drop", None, "drop at lab"),
        ({}, "", {"put_away": [{"do": "drop", "at": "store"}]}, "drop at store"),
        ({"on_cancel": ["lab"]}, "", None, "lab"),
    ],
)
def test_a_job_that_is_begun_is_cancelled_once_something_says_what_becomes_of_its_load(
    api, keys, query, body, last_step
):
    name = api.pause_in_a_job(f"load {last_step}", **keys)
    try:
        if not keys:
            assert api.ask("DELETE", job_path(name)).refuses(409, "load")
        twice = api.ask("DELETE", f"{job_path(name)}?put_away=lab", {"unloaded": True})
        assert twice.refuses(422, "once")
        answer = api.ask("DELETE", job_path(name) + query, body)
        assert answer.status == 200, answer
    finally:
        api.post("/api/resume")
    if last_step:
        assert answer.json["steps"][-1] == last_step
    until(lambda: api.state_of(name) == "cancelled")


def test_each_closure_says_how_to_open_it(api):
    api.post("/api/close", {"between": ["sw", "nw"]})
    api.post("/api/close", "küche/1")
    closed = api.get("/api/closures")["closed"]
    assert closed == api.get("/api/fleet")["closed"]
    ends = {(each["source"], each["target"]) for each in closed}
    assert ends == {("sw", "nw"), ("nw", "sw"), (None, "küche/1")}
    for each in closed:
        assert api.post("/api/open", each["entry"])["message"]
    assert api.get("/api/closures") == {"closed": []}
    assert api.ask("POST", "/api/close", "wart").refuses(422, "ward")


def test_a_robot_is_taken_out_and_put_back(api):
    api.post("/api/robots/r%2F2%20%3Ci%3E/take-out")
    assert api.robot("r/2 <i>")["activity"] == "out"
    api.post("/api/robots/r%2F2%20%3Ci%3E/put-back", {})
    until(lambda: api.robot("r/2 <i>")["activity"] != "out")
    assert api.ask("POST", "/api/robots/r9/take-out").refuses(404, "r9")
    assert api.ask("POST", "/api/robots/r1/take-out", {"gone": "no"}).refuses(422, "gone")


def test_the_history_says_who_changed_what(api):
    before = api.get("/api/fleet")["last_event"]
    api.ask("POST", "/api/pause", headers={"X-Operator": "J%C3%BCrgen%0A%1B[m"})
    assert api.get("/api/fleet")["state"] == "paused"
    api.ask("POST", "/api/resume", headers={"X-Forwarded-For": "somebody"})
    changes = api.get(f"/api/history?after={before}&kind=change")["events"]
    assert [each["by"] for each in changes] == ["Jürgen \\x1b[m (127.0.0.1)", "127.0.0.1"]
    older = api.get(f"/api/history?before={changes[1]['id']}&kind=change&limit=1")["events"]
    assert older == changes[:1]


def test_a_stream_goes_on_from_an_id_with_no_gap(api):
    def listen(query, headers):
        connection = stack.enter_context(contextlib.closing(api.connect()))
        connection.request("GET", f"/api/events{query}", headers=headers)
        response = connection.getresponse()
        assert response.headers["Content-Type"].startswith("text/event-stream")
        return events_of(response)

    with contextlib.ExitStack() as stack:
        live = listen("", {})
        api.post("/api/jobs", {"name": "streamed", "steps": ["lab"]})
        number, event = next(each for each in live if each[1]["subject"] == "streamed")
        assert number == event["id"]
        heard = list(itertools.islice(live, 2))
        assert list(itertools.islice(listen("?after=0", {"Last-Event-ID": number}), 2)) == heard
        assert next(listen(f"?after={number - 1}", {})) == (number, event)
    assert api.get(f"/api/history?after={number}&limit=2")["events"] == [e for _, e in heard]


def test_prometheus_reads_the_metrics_with_their_names_as_typed(api):
    families = text_string_to_metric_families(api.ask("GET", "/metrics").content.decode())
    samples = [sample for family in families for sample in family.samples]
    named = lambda name: [(s.labels, s.value) for s in samples if s.name == name]  # noqa: E731
    ((labels, promise),) = named("lomp_takt_promise_seconds")
    assert (labels["takt"], promise) == (api.get("/api/fleet")["takts"][0]["name"], 400)
    assert ODD_TAKT in labels["takt"]
    assert [n["robot"] for n, value in named("lomp_robot_activity") if value] == [*WARD["robots"]]
    assert {n["outcome"]: value for n, value in named("lomp_jobs_total")}["accepted"] >= 1


def test_the_openapi_document_describes_what_is_sent_and_answered(api):
    document = api.get("/openapi.json")

    def schema_of(part):
        return part["content"]["application/json"]["schema"] | {
            "components": document["components"]
        }

    job = {"name": "described", "steps": CARRY, "release": LATER, "on_cancel": ["store"]}
    submit = document["paths"]["/api/jobs"]["post"]
    jsonschema.validate(job, schema_of(submit["requestBody"]))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(job | {"steps": [{"go": "lab"}]}, schema_of(submit["requestBody"]))
    jsonschema.validate(api.post("/api/jobs", job), schema_of(submit["responses"]["201"]))
    assert "earliest" in json.dumps(schema_of(submit["responses"]["409"]))
    for path in ("fleet", "map", "closures", "history", "jobs", "jobs/{name}"):
        schema = schema_of(document["paths"][f"/api/{path}"]["get"]["responses"]["200"])
        jsonschema.validate(api.get(f"/api/{path.format(name='described')}"), schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({}, schema)
    api.ask("DELETE", "/api/jobs/described")
    assert not re.search("https?://", json.dumps(document))


def test_answers_are_bounded(api):
    assert api.get("/api/fleet?jobs=0")["jobs"] == []
    assert len(api.get("/api/history?limit=1")["events"]) == 1
    for query in ("jobs?limit=1001", "history?limit=-1", f"history?after={2**63}", "jobs?state=x"):
        assert api.ask("GET", f"/api/{query}").refuses(422, re.split("[?=]", query)[1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_body_may_be_in_any_form_of_unicode(api, encoding):
    job = {"name": f"süß {encoding}", "steps": ["küche/1"], "release": LATER}
    text = json.dumps(job, ensure_ascii=False, indent=1).replace("\n", "\r\n")
    assert api.post("/api/jobs", text.encode(encoding))["name"] == job["name"]
    assert api.ask("DELETE", job_path(job["name"])).status == 200


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "body"),
        (b"name=x", "line 1, column 1"),
        (b'{"name": "x", "steps": ["lab"],}', "column 3"),
        (b'["lab"]', "object"),
        (b'{"steps": ["lab"]}', "name"),
        (b'{"name": "..", "steps": ["lab"]}', "name"),
        (b'{"name": "x", "name": "y"}', "twice"),
        (b'{"name": "x", "steps": ["lap"]}', "lab"),
        (b'{"name": "x", "steps": ["lab"], "due": NaN}', "NaN"),
        (b'{"name": "x", "steps": ["lab"], "due": 1e999}', "limit"),
        (b'{"name": "x", "steps": ["lab"], "due": ' + b"9" * 5000 + b"}", "limit"),
        (b'{"name": "x\\ud800", "steps": ["lab"]}', "Unicode"),
        (b'{"name": "gr\xf6\xdfe", "steps": ["lab"]}', "UTF-8"),
        (b'{"name": "x", "file": "orders.csv"}', "file"),
        (b"[" * 17 + b"]" * 17, "deeper"),
        (b"[" * 60_000, "deeper"),
    ],
    ids=lambda value: repr(value[:50]),
)
def test_a_mistake_is_named(api, body, words):
    assert api.ask("POST", "/api/jobs", body).refuses(422, words)


def test_a_value_of_the_wrong_type_is_a_mistake_wherever_it_stands(api):
    job = {"name": "typed", "steps": CARRY}
    for value in ({"a": 1}, [[]], [{"a": None}], "\0"):
        for key in ("name", "steps", "robots", "release", "due", "weight", "on_cancel", "other"):
            assert api.ask("POST", "/api/jobs", job | {key: value}).refuses(422), (key, value)
        for path in ("close", "open", "robots/r1/take-out", "robots/r1/put-back"):
            for body in (value, {"at": value}, {"between": value}, {"gone": value}):
                assert api.ask("POST", f"/api/{path}", body).refuses(422), (path, body)


def test_a_full_disk_is_507(api, service, monkeypatch):
    failed = Future()
    failed.set_exception(StorageError("the disk is full"))
    monkeypatch.setattr(service, "submit", lambda *_: failed)
    assert api.ask("POST", "/api/jobs", {"name": "x"}, JSON).refuses(507, "the disk is full")
