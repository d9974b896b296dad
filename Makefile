SHELL := bash
ACTIVATE := source .workspace/activate
TOOLS := .workspace/venv/bin
# The tests start hundreds of processes, and each would compile the package to bytecode again.
unexport PYTHONDONTWRITEBYTECODE
# Three share two cores, as ROS tests mostly wait.
PYTEST := python -m pytest -n 3 --dist worksteal
NOT_QUICK := ros views/test_report.py simulation/test_physics.py

.PHONY: help demo test quick lint kernels tools workspace test-workspace clean

help:
	@echo "make demo       plan a mission and drive simulated robots (MISSION=FILE for your own)"
	@echo "make test       ruff, mypy and all tests"
	@echo "make quick      the quick tests, without ROS, a browser or physics"
	@echo "make lint       ruff and mypy"
	@echo "make workspace  only set up .workspace/; then: $(ACTIVATE)"
	@echo "make clean      remove .workspace/"

demo: workspace
	@$(ACTIVATE) && python -m lomp_planner.ros.bringup.demo $${MISSION:+"$$MISSION"}

test:
	@$(MAKE) --no-print-directory --jobs test-workspace kernels lint
	$(ACTIVATE) && $(PYTEST) -ra --durations=15

quick:
	@$(MAKE) --no-print-directory --jobs test-workspace kernels
	$(ACTIVATE) && $(PYTEST) -q -m "not slow" $(addprefix --ignore=test/,$(NOT_QUICK))

lint: tools
	$(TOOLS)/ruff check . && $(TOOLS)/ruff format --check . && $(TOOLS)/mypy

# Once, and not by each process of the tests.
kernels: tools
	$(TOOLS)/python -m lomp_planner compile

tools:
	@scripts/setup_workspace.sh --tools

workspace:
	@scripts/setup_workspace.sh

# With these flags colcon takes every core, even while the other jobs keep the load high.
test-workspace: tools
	@MAKEFLAGS=-j$$(nproc) scripts/setup_workspace.sh --test

clean:
	rm -rf .workspace
