SHELL := bash
ACTIVATE := source .workspace/activate

.PHONY: help demo test lint workspace test-workspace clean

help:
	@echo "make demo       plan a mission and drive simulated robots (MISSION=FILE for your own)"
	@echo "make test       ruff, mypy and all tests"
	@echo "make lint       ruff and mypy"
	@echo "make workspace  only set up .workspace/; then: $(ACTIVATE)"
	@echo "make clean      remove .workspace/"

demo: workspace
	@$(ACTIVATE) && python -m lomp_planner.ros.bringup.demo $${MISSION:+"$$MISSION"}

test: lint
	$(ACTIVATE) && python -m pytest -ra

lint: test-workspace
	$(ACTIVATE) && ruff check . && ruff format --check . && mypy

workspace:
	@scripts/setup_workspace.sh

test-workspace:
	@scripts/setup_workspace.sh --test

clean:
	rm -rf .workspace
