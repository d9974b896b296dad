"""``lomp compile``: the engine's compiled code, made ahead of the first plan that needs it."""

from __future__ import annotations

import argparse

from lomp_planner.cli import common
from lomp_planner.cli.console import note
from lomp_planner.cli.progress import search_progress
from lomp_planner.errors import LompError

HELP = "compile the engine now, so that no plan waits for it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no arguments."""


def run(args: argparse.Namespace) -> int:
    """Compile what is missing, and say where the compiled code is."""
    from lomp_planner import planner
    from lomp_planner.engine.warm_up import cache_folders

    with search_progress(1.0) as show:
        planner.warm_up(show)
    folders = cache_folders()
    if not folders:
        raise LompError(
            "the compiled engine could not be saved: set NUMBA_CACHE_DIR to a writable folder"
        )
    note(f"the compiled engine is in {' and '.join(map(str, folders))}")
    return common.EXIT_OK
