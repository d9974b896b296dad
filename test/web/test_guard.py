"""Who may ask the server, how often and how much."""

import contextlib
import re
import socket

import pytest
from support.serving import JSON, until

from lomp_planner.errors import InputError
from lomp_planner.web.limits import Limits
from lomp_planner.web.server import WebServer, read_token

pytestmark = pytest.mark.slow
TOKEN = "0123456789abcdef"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "localhost.other.example:80"}, 403),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Content-Type": "multipart/form-data; boundary=x"}, 415),
        ({"Content-Type": "text/plain; application/json"}, 415),
    ],
    ids=str,
)
def test_another_sites_page_cannot_command_it(api, headers, status):
    for body in (None, {}):
        answer = api.ask("POST", "/api/pause", body, JSON | headers)
        assert answer.refuses(status)
        assert "Access-Control-Allow-Origin" not in answer.headers
    assert api.ask("GET", "/api/fleet", None, headers).refuses(status)
    assert api.get("/api/fleet")["state"] != "paused"


def test_a_body_of_no_type_is_not_taken_for_json(api):
    assert api.ask("POST", "/api/pause", {}, {}).refuses(415, "Content-Type")


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1", "[::1]:8080"])
def test_its_own_page_may_come_through_a_tunnel(api, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert api.ask("GET", "/api/fleet", None, headers).status == 200


def test_another_site_may_link_to_the_page_but_not_frame_it(api):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert api.ask("GET", "/", None, link).status == 200
    assert api.ask("GET", "/", None, link | {"Sec-Fetch-Dest": "iframe"}).refuses(403)
    for path in ("/", "/api/fleet", "/nothing"):
        policy = api.ask("GET", path).headers["Content-Security-Policy"]
        assert re.fullmatch("default-src 'none';.* frame-ancestors 'none'", policy)
        assert not re.search(r"unsafe|http|\*", policy)


@pytest.mark.parametrize("path", ["/docs", "/redoc", "/main.js", "/page/main.js", "/../app.py"])
def test_it_serves_no_other_file(api, path):
    assert api.ask("GET", path).refuses(404, "/openapi.json")


def test_a_token_is_demanded_for_all_but_the_pages_own_files(serve):
    api = serve(TOKEN)
    for given in ("", "Bearer", f"Bearer {TOKEN}0", f"Basic {TOKEN}", "Bearer ü"):
        assert api.ask("POST", "/api/pause", None, {"Authorization": given}).refuses(401, "token")
    for path in ("/api/fleet", "/api/events", "/metrics", "/openapi.json", f"/api/map?t={TOKEN}"):
        assert api.ask("GET", path).refuses(401)
    assert [api.ask("GET", path).status for path in ("/", "/page.js", "/page.css")] == [200] * 3
    right = {"Authorization": f"Bearer {TOKEN}", "Host": "fleet.example"}
    assert api.ask("GET", "/api/fleet", None, right).json["state"] != "paused"
    assert api.ask("GET", "/api/fleet", None, right | {"Origin": "http://x.example"}).refuses(403)


def test_any_host_but_loopback_needs_a_token(service):
    with pytest.raises(InputError, match="needs a token"):
        WebServer(service, "0.0.0.0", 0)


def test_a_token_comes_from_a_file_or_the_environment(tmp_path, monkeypatch):
    monkeypatch.delenv("LOMP_TOKEN", raising=False)
    assert read_token() is None
    monkeypatch.setenv("LOMP_TOKEN", TOKEN[::-1])
    assert read_token() == TOKEN[::-1]
    file = tmp_path / "token"
    with pytest.raises(InputError, match="cannot read"):
        read_token(file)
    file.write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    assert read_token(file) == TOKEN
    for text in ("", "short", f"{TOKEN} {TOKEN}"):
        file.write_text(text)
        with pytest.raises(InputError, match="16 to 512"):
            read_token(file)


def test_a_body_is_limited_whether_or_not_it_says_its_length(serve):
    api = serve(body_bytes=100)
    assert api.ask("POST", "/api/jobs", b"{}" + b" " * 98).refuses(422, "name")
    assert api.ask("POST", "/api/jobs", b"{}" + b" " * 99).refuses(413, "100 bytes")
    assert api.ask("POST", "/api/jobs", iter([b"{", b"}"])).refuses(422, "name")
    assert api.ask("POST", "/api/jobs", iter([b" " * 60] * 2)).refuses(413, "100 bytes")


def test_a_body_that_never_comes_is_given_up(serve):
    api = serve(body_seconds=0.01)
    assert api.ask("POST", "/api/jobs", None, JSON | {"Content-Length": "9"}).refuses(408)


def test_too_many_requests_are_refused_but_another_site_cannot_use_them_up(serve):
    api = serve(rate=1e-6, burst=3)
    for _ in range(5):
        assert api.ask("GET", "/api/closures", None, {"Origin": "null"}).refuses(403)
    assert [api.ask("GET", "/api/closures").status for _ in range(5)] == [200] * 3 + [429] * 2


def test_a_program_may_make_200_requests_a_second_in_bursts(serve):
    assert Limits().rate > 200
    with contextlib.closing(serve().connect()) as connection:
        for _ in range(400):
            connection.request("GET", "/api/closures")
            response = connection.getresponse()
            assert (response.status, bool(response.read())) == (200, True)


def test_open_streams_are_limited_and_a_closed_one_makes_room(serve):
    api = serve(streams=1)

    def opens():
        with contextlib.closing(api.connect()) as other:
            other.request("GET", "/api/events")
            return other.getresponse().status == 200

    with contextlib.closing(api.connect()) as connection:
        connection.request("GET", "/api/events")
        with connection.getresponse() as response:
            assert response.status == 200
            assert api.ask("GET", "/api/events").refuses(429, "streams")
    until(opens)


def test_a_port_in_use_is_bad_input(service):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} of 127.0.0.1: address already in use$"):
            WebServer(service, port=port)
