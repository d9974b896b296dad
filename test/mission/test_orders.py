"""One-off jobs from a CSV file, one job for a loaded mission, and results as CSV."""

import csv

import pytest
from support.mistakes import refusal

from lomp_planner import Plan, Route, Status, Stop, load_mission
from lomp_planner.mission.job_reader import JobReader
from lomp_planner.mission.limits import MAX_JOBS
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.results import job_results, write_results

SITE = """\
tick: 0.5
map: {edges: [{between: [ward 3, lab], time: 4}, {between: [lab, küche], time: 2}]}
robots: {r1: {start: lab, wait: true}, r2: {start: küche, wait: true}}
actions: {pick: {at: [ward 3, lab], time: 1}, drop: {at: [lab, küche], time: 1}}
"""
STEPS = "steps: [{do: pick, at: ward 3}, {do: drop, at: küche}]"
WRITTEN = f"{{A1: {{{STEPS}, release: 90.5, due: 3720, weight: 3, robots: [r1, r2]}}}}"
ACTIONS = "file: orders.csv, from_action: pick, to_action: drop"


def load(folder, table, jobs="orders.csv", **options):
    (folder / "orders.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    (folder / "site.yaml").write_text(f"{SITE}jobs: {jobs}\n", encoding="utf-8")
    return load_mission(folder / "site.yaml", **options)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (
            "name,steps,release,due,weight,robots\n"
            "A1,pick at ward 3 > drop@küche,90.5,3720,3,r1 r2",
            "",
        ),
        (
            "\ufeffsep=;\r\n"
            "Orders of today\r\n;;\r\nROBOT;Due (min);Order No.;To;From;Released;Weight;"
            "From action;To-Action\r\n"
            '\r\n"r1;r2"; 62 ;A1;küche;ward 3;90,5;3,0;pick;drop;\r\n;;;\r\n',
            "",
        ),
        (
            "id\tfrom\tto\trelease\tdue\tweight\trobots\n"
            "A1\tward 3\tküche\t0:01:30,5\t1:02:00\t3\tr1,r2",
            f", {ACTIONS}",
        ),
        (
            "Auftrag;from;to;release;due;weight;Prio;robots\n"
            "A1;ward 3;küche;90,5;3.720,0;12,7;3;r1|r2",
            f", {ACTIONS}, columns: {{name: auftrag, weight: Prio}}",
        ),
        (
            "job,from,to,release,due,weight,robots\nA1,ward 3,küche,11:31:30.5 PM,0:32,3,r1 r2",
            f", {ACTIONS}, start: '23:30'",
        ),
        (
            "job,from,to,release,due,weight,robots\n"
            "A1,ward 3,küche,2030-01-31T23:31:30.500,2030-02-01 00:32,3,r1 r2",
            f", {ACTIONS}, start: 2030-01-31 23:30:00",
        ),
    ],
)
def test_a_row_is_the_job_that_the_mission_file_would_have(tmp_path, table, keys):
    jobs = f"{{orders: {{{keys[2:]}}}}}" if keys else "orders.csv"
    assert load(tmp_path, table, jobs).jobs == load(tmp_path, "", WRITTEN).jobs


def test_orders_stand_beside_jobs_that_repeat_and_other_columns_are_named_once(tmp_path):
    table = "name,to,SKU,due,Qty\na,küche,7,NULL,1\nb,lab or küche,8,,2\n".encode("cp1252")
    mission = load(tmp_path, table, "{tour: {steps: [lab], repeat: true}, file: orders.csv}")
    assert [(job.name, job.due) for job in mission.open_jobs] == [("a", None), ("b", None)]
    assert (mission.finish, mission.jobs[2].steps[0].at) == ("service_time", ("lab", "küche"))
    assert mission.notes[-1].endswith("orders.csv:1: nothing is read from the columns 'SKU', 'Qty'")


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        ("b;lbb;;", ":4: To: there is no label or vertex 'lbb'; did you mean 'lab'?"),
        ("a;lab;;", ":4: Name: there is a job 'a' already, at "),
        ("lab;lab;;", ":4: Name: 'lab' is also the name of a vertex"),
        (";lab;;", ":4: the row has no name under 'Name'"),
        ("b;;5;", ":4: the row for 'b' has no place to go"),
        ("b;lab;1.200;", ":4: Due: '1.200' may mean 1200 or 1.2"),
        ("b;lab;8:15;", ":4: Due: '8:15' may be hours or minutes"),
        ("b;lab;01/02/2030 08:15;", ":4: Due: expected a time as h:mm:ss"),
        ("b;lab;2030-01-02 08:15;", ":4: Due: this has a date, so give one beside the mission's"),
        ("b;lab;soon;", ":4: Due: expected a finite number"),
        ("b;lab;-5;", ":4: Due: expected a number that is 0 or more"),
        ("b;lab;5;;7", ":4: the row has 5 cells, and the header 4"),
        ('b;lab;5;"open\nc;lab;6;', ":4: unexpected end of data; is a quotation mark left open?"),
        ('b;lab;5;"two\nlines"\nc;lbb;6;', ":6: To: there is no"),
    ],
)
def test_a_wrong_row_is_named_by_its_file_and_line(tmp_path, rows, says):
    assert f"orders.csv{says}" in refusal(load, tmp_path, f"Name;To;Due;Note\na;lab;;\n\n{rows}\n")


@pytest.mark.parametrize(
    ("table", "jobs", "says"),
    [
        ("", "orders.csv", "orders.csv: the file is empty"),
        ("name,to\n", "orders.csv", "there is nothing to do"),
        ("Nr,to\n1,lab", "orders.csv", "orders.csv:1: the header needs a column `name`"),
        ("id,order,to\n1,2,lab", "orders.csv", "each of 'id', 'order' could be `name`"),
        ("name,to\na,lab", "order.csv", "did you mean 'orders.csv'?"),
        ("name,to\na,lab", "{o: {file: orders.csv, columns: {due: By}}}", "has no header 'By'"),
        ("name,to\na,lab", f"{{{ACTIONS}}}", "a file with options has a name"),
        ("name,from,to\na,,lab", f"{{o: {{{ACTIONS}}}}}", ":2: the row has no `from`"),
        ("name,to\n" + "".join(f"j{n},lab\n" for n in range(MAX_JOBS + 1)), "orders.csv", "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_file_gets_its_cause(tmp_path, table, jobs, says):
    assert says in refusal(load, tmp_path, table, jobs)


def test_the_file_must_lie_in_an_allowed_folder(tmp_path):
    (inner := tmp_path / "inner").mkdir()
    (tmp_path / "other.csv").write_text("name,to\na,lab")
    message = refusal(load, inner, "", "../other.csv", allowed_dirs=[inner])
    assert "outside the allowed folders" in message


def test_one_more_job_is_read_as_the_mission_file_would(tmp_path):
    mission = load(tmp_path, "", WRITTEN)
    steps = [{"do": "pick", "at": "ward 3"}, {"do": "drop", "at": "küche"}]
    about = {"steps": steps, "release": 90.5, "due": 3720, "weight": 3, "robots": ["r1", "r2"]}
    read = JobReader.of(mission).job
    assert read("A1", about) == mission.jobs[0]
    assert "b.steps[0]: there is no label or vertex 'lbb'" in refusal(read, "b", {"steps": ["lbb"]})
    assert "also the name of an action" in refusal(read, "pick@lab", about)
    assert "a name cannot be empty" in refusal(read, None, about)


def test_results_have_each_job_in_seconds_and_text_stays_text(tmp_path):
    table = (
        "name,steps,release,due\n=A1,pick > küche,1,4\n007,küche,,\nx;@y,lab,,1\n12,lab > küche,,"
    )
    mission = load(tmp_path, table)
    work = Stop("lab", 4, "pick", "=A1"), Stop("küche", 8, job="=A1")
    r1 = Route((Stop("lab", 0), Stop("lab", 1), Stop("lab", 2), *work), (Stop("küche", 9),))
    trip = Stop("küche", 0, job="007"), Stop("lab", 4, job="12"), Stop("küche", 8, job="12")
    routes = {"r1": r1, "r2": Route(trip, (Stop("küche", 9),))}
    plan = Plan(Status.FEASIBLE, 0.5, 14, 0, 1, routes, refused={"x;@y": "-too far"})
    write_results(tmp_path / "out.csv", mission, plan)
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines())) == [
        ["job", "robot", "release", "begun", "done", "due", "service_time", "state", "note"],
        ["'=A1", "r1", "1", "1", "4", "4", "3", "done", ""],
        ["'007", "r2", "0", "0", "0", "", "0", "done", ""],
        ["x;'@y", "", "0", "", "", "1", "", "refused", "'-too far"],
        ["12", "r2", "0", "2", "4", "", "4", "done", ""],
    ]
    (tmp_path / "site.yaml").write_text(
        SITE.replace(", r2: {start: küche, wait: true}", "") + "jobs: orders.csv", encoding="utf-8"
    )
    later = continued(mission, plan, 6, load_mission(tmp_path / "site.yaml"))
    onward = Plan(Status.FEASIBLE, 0.5, 6, 0, 1, {"r1": routes_from(plan, 6)["r1"]})
    rows = job_results(later, onward)
    assert (rows[1].done, rows[3].state, rows[3].note) == (0, "failed", "its load is at lab")
