import json

import pytest
from support.cli import lomp
from support.written import edges

EXAMPLE = {
    "robots": {
        "r1": {"start": "a", "map": {"edges": edges("a-b:2")}},
        "r2": {"start": "a", "map": {"edges": edges("a-b:2 b-c")}},
    },
    "optimize": "b",
}


@pytest.fixture
def stages(tmp_path):
    def run(document, *options):
        (tmp_path / "mission.json").write_text(json.dumps(document))
        return lomp("stages", "mission.json", *options, cwd=tmp_path)

    return run


def crowd(size):
    ring = " ".join(f"v{i}-v{(i + 1) % 12}:{i + 1}" for i in range(12))
    robots = {f"r{i}": {"start": "v0"} for i in range(size)}
    return {"map": {"edges": edges(ring)}, "robots": robots, "optimize": "v1"}


def test_the_papers_example_has_nine_regions(stages):
    result = stages(EXAMPLE, "--json")
    sizes = json.loads(result.stdout)
    assert result.returncode == 0
    assert sizes["region_automaton"] == {"states": 9, "transitions": 13, "bound": 45}
    assert sizes["robots"]["r2"]["dual"] == {"states": 5, "transitions": 7}


def test_the_table(stages):
    rows = [line.split() for line in stages(EXAMPLE).stdout.splitlines()]
    assert ["team", "region", "automaton", "9", "13"] in rows
    assert rows[-1][-2:] == ["45", "states."]


def test_robot_names_neither_leave_the_folder_nor_share_a_file(stages, tmp_path):
    robots = dict(zip(["../x", "../X"], EXAMPLE["robots"].values(), strict=True))
    assert stages(EXAMPLE | {"robots": robots}, "-o", "new/dots").returncode == 0
    written = list(tmp_path.rglob("*.dot"))
    assert {path.parent for path in written} == {tmp_path / "new" / "dots"}
    assert len({path.name.lower() for path in written}) == 9


def test_a_folder_that_cannot_be_made(stages):
    result = stages(EXAMPLE, "-o", "mission.json")
    assert result.returncode == 2
    assert "mission.json: cannot make the folder" in result.stderr


@pytest.mark.slow
def test_a_product_that_cannot_fit_is_refused_but_bounded(stages):
    result = stages(crowd(20), "--json")
    sizes = json.loads(result.stdout)
    assert result.returncode == 4
    assert "memory limit" in sizes["reason"]
    bound = 25**20 * (12**20 - 11**20)
    assert sizes["region_automaton"] == {"states": None, "transitions": None, "bound": bound}


@pytest.mark.slow
def test_the_time_limit(stages):
    result = stages(crowd(3), "--time-limit", "0.2")
    assert result.returncode == 4
    assert "time limit of 0.2 s" in result.stderr
