import pytest
from support.patterns import patterns

from lomp_planner import mission_from_dict, plan

SITES = [f"s{i}" for i in range(20)]


@pytest.mark.slow
@pytest.mark.parametrize("key", ["formula", "each_robot"])
@pytest.mark.parametrize(("name", "rule"), patterns(SITES).items(), ids=list(patterns(SITES)))
def test_a_pattern_plans_for_twenty_sites_on_a_ring(name, rule, key):
    """After a plain visit the robot can stay by s0. Any other rule sends it round for ever."""
    edges = [{"between": [site, SITES[i - 1]], "time": 1} for i, site in enumerate(SITES)]
    document = {"map": {"edges": edges}, "robots": {"r": {"start": "s0"}}, "optimize": "s0"}
    result = plan(mission_from_dict(document | {key: [rule]}))
    ends = "visit" in name and "fair" not in name
    assert (result.status, result.cost) == ("optimal", 2 if ends else 20)
