"""The `ros` fixture, and LOMP_NO_SKIPS, under which a test that lacks a tool fails."""

import gc
import os

import pytest

# An exception in a subsolver fails the test, where a user would get a warning.
os.environ["LOMP_STRICT"] = "1"


@pytest.fixture
def ros(tmp_path):
    """A ROS graph of this test's own: see `support.ros.Ros`."""
    from support.ros import ros_graph

    with ros_graph(tmp_path) as graph:
        yield graph


def pytest_collection_finish():
    """Or each full garbage collection would pause a test to walk over all the others."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    return report if item.get_closest_marker("may_skip") else _refuse_skip(report)


def _refuse_skip(report):
    if os.environ.get("LOMP_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[-1]
        if "LOMP_TEST_DATA" not in reason:  # The project does not ship that data.
            report.outcome = "failed"
            report.longrepr = f"LOMP_NO_SKIPS is set. {reason}"
    return report
