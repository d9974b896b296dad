SHELL := bash
ACTIVATE := source .workspace/activate
# The engine is compiled once, not by each process. Three share two cores, as ROS tests mostly wait.
COMPILE := python -c 'from lomp_planner.planner import warm_up; warm_up()'
PYTEST := python -m pytest -n 3 --dist worksteal
NOT_QUICK := ros views/test_report.py simulation/test_physics.py

.PHONY: help demo test quick lint workspace test-workspace clean

help:
	@echo "make demo       plan a mission and drive simulated robots (MISSION=FILE for your own)"
	@echo "make test       ruff, mypy and all tests"
	@echo "make quick      the quick tests, without ROS, a browser or physics"
	@echo "make lint       ruff and mypy"
	@echo "make workspace  only set up .workspace/; then: $(ACTIVATE)"
	@echo "make clean      remove .workspace/"

demo: workspace
	@$(ACTIVATE) && python -m lomp_planner.ros.bringup.demo $${MISSION:+"$$MISSION"}

test: lint
	$(ACTIVATE) && $(COMPILE) && $(PYTEST) -ra

quick: test-workspace
	$(ACTIVATE) && $(COMPILE) && $(PYTEST) -q -m "not slow" $(addprefix --ignore=test/,$(NOT_QUICK))

lint: test-workspace
	$(ACTIVATE) && ruff check . && ruff format --check . && mypy

workspace:
	@scripts/setup_workspace.sh

test-workspace:
	@scripts/setup_workspace.sh --test

clean:
	rm -rf .workspace
