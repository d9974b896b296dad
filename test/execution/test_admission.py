import math
import subprocess
import sys

import pytest
from support.data import PROJECT
from support.itineraries import itinerary

from lomp_planner.errors import InputError
from lomp_planner.execution.names import check_robot_names
from lomp_planner.execution.supervision.admission import check_runnable


@pytest.mark.parametrize("name", ["", "r-1", "1st", "küche", "a/b", "a b", "r1\n", "~", "r" * 101])
def test_a_name_that_ros_cannot_take_is_refused_with_one_that_it_can(name):
    with pytest.raises(InputError, match=r"m\.yaml: robots: ROS cannot take") as caught:
        check_robot_names(["fine", name], "m.yaml")
    check_robot_names([str(caught.value).split("as in ")[1].strip("'")])


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (itinerary(2, tick=1e9, p="a@0 b@1"), "more than a year"),
        (itinerary(2, tick=1e-9, p="a@0 b@1"), "waypoints a second"),
        (itinerary(2, {"a": (0, 0), "b": (math.nan, 0)}, p="a@0 b@1"), "no place on a map"),
        (itinerary(2, p="a@0 b@1", q="b@0 a@1"), "head-on"),
    ],
)
def test_a_plan_that_would_do_harm_is_refused(plan, cause):
    with pytest.raises(InputError, match=cause):
        check_runnable(plan)


def test_the_executors_logic_imports_no_ros_spot_or_numba():
    code = (
        "import sys, lomp_planner.execution.supervision.supervisor;"
        "import lomp_planner.execution.supervision.admission;"
        "print(sorted({'rclpy', 'spot', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=PROJECT, text=True) == "[]\n"
