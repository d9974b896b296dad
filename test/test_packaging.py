"""The wheel, the pinned versions and the bundled missions."""

import configparser
import shutil
import subprocess
import sys
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support.data import PROJECT

import lomp_planner

BUILD = "from setuptools import build_meta as backend; backend.build_{}('dist')"


def shipped_files():
    files = (path for path in (PROJECT / "lomp_planner").rglob("*") if path.is_file())
    return {
        path.relative_to(PROJECT).as_posix() for path in files if "__pycache__" not in path.parts
    }


@pytest.mark.slow
def test_a_wheel_built_from_the_source_archive_has_every_file_and_the_command(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    source = shutil.copytree(PROJECT, tmp_path / "source", ignore=ignored)
    subprocess.run([sys.executable, "-c", BUILD.format("sdist")], cwd=source, check=True)
    subprocess.run(["tar", "xf", *source.glob("dist/*.tar.gz")], cwd=tmp_path, check=True)
    (unpacked,) = tmp_path.glob("lomp_planner-*")
    subprocess.run([sys.executable, "-c", BUILD.format("wheel")], cwd=unpacked, check=True)
    with zipfile.ZipFile(*unpacked.glob("dist/*.whl")) as wheel:
        names = set(wheel.namelist())
        metadata = {name.rpartition("/")[2]: name for name in names if ".dist-info/" in name}
        assert "lomp = lomp_planner.cli" in wheel.read(metadata["entry_points.txt"]).decode()
    assert {"LICENSE", "NOTICE"} <= metadata.keys()
    assert names - set(metadata.values()) == shipped_files()


def requirements(text):
    lines = (line.strip() for line in text.splitlines())
    return [Requirement(line) for line in lines if line and not line.startswith("#")]


def test_every_declared_dependency_has_a_pin_that_satisfies_it():
    pins = {
        canonicalize_name(pin.name): str(pin.specifier).removeprefix("==")
        for file in PROJECT.glob("requirements/*.txt")
        for pin in requirements(file.read_text())
    }
    setup = configparser.ConfigParser()
    setup.read(PROJECT / "setup.cfg")
    declared = [setup["options"]["install_requires"], *setup["options.extras_require"].values()]
    for wanted in requirements("\n".join(declared)):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier, wanted


@pytest.mark.parametrize(
    ("name", "cost"), [("paper_example", 2), ("road_network", 20), ("three_robots", 8)]
)
def test_a_bundled_mission_has_its_known_cost_and_no_warning(name, cost):
    plan = lomp_planner.plan(lomp_planner.load_mission(PROJECT / "config" / f"{name}.yaml"))
    assert (plan.status, plan.cost, plan.warnings) == ("optimal", cost, ())
