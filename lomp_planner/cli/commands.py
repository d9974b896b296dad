"""Picks the subcommand, and turns every way in which it can end into an exit status."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import os
import sys
import threading
from collections.abc import Sequence
from typing import Any, NoReturn

from lomp_planner.cli import common, console
from lomp_planner.cli.details import DETAILS
from lomp_planner.cli.interrupts import watch_for_interrupt
from lomp_planner.errors import InputError, LimitReachedError, LompError, WrongPlanError

# Each is a module of this package with HELP, add_arguments(parser) and run(args).
COMMANDS = (
    "init",
    "map",
    "plan",
    "replan",
    "dispatch",
    "serve",
    "report",
    "check",
    "simulate",
    "sweep",
    "world",
    "stages",
    "compile",
)

_DESCRIPTION = "Optimal routes for robot teams under missions in linear temporal logic."
_EPILOG = """\
`lomp COMMAND --help` describes a command.

exit status: 0 done, 2 bad input, 3 infeasible mission or wrong plan,
4 a limit ended the search with no plan, 5 a plan with stretched deadlines,
130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        console.note(f"{self.format_usage()}{self.prog}: error: {message}")
        self.exit(common.EXIT_BAD_INPUT)

    def print_help(self, file: Any = None) -> None:
        console.say(self.format_help().rstrip())


class _Version(argparse.Action):
    """Looks the version up only when asked, because that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> NoReturn:
        from importlib import metadata

        try:
            console.say(f"lomp {metadata.version('lomp_planner')}")
        except metadata.PackageNotFoundError:
            console.say("lomp (not installed, so of no known version)")
        parser.exit()


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """The parser for ``commands``. Only their modules are imported."""
    parser = _Parser(
        prog="lomp",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in commands:
        module = importlib.import_module(f"lomp_planner.cli.{name}")
        subparser = subparsers.add_parser(
            name,
            help=module.HELP,
            description=module.HELP,
            epilog=DETAILS[name],
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def run(argv: Sequence[str] | None) -> int:
    """Run a command and return its status. With None, the process and its arguments are ours."""
    console.prepare()
    interrupted = _take_over_process() if argv is None else threading.Event()
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except BrokenPipeError:
        return common.EXIT_CLOSED_PIPE
    except (KeyboardInterrupt, Exception) as error:
        # Compiled code may turn an interrupt into an error of any kind.
        if isinstance(error, KeyboardInterrupt) or interrupted.is_set():
            return _fail("interrupted", common.EXIT_INTERRUPTED)
        if os.environ.get("LOMP_TRACEBACK"):
            raise
        return _report(error)


def _take_over_process() -> threading.Event:
    """Settings for a process that is all ours. The event is set on Ctrl-C."""
    # Together these save over a quarter of a small plan's time: NumPy starts no idle threads, and
    # Python does not search all of Numba's objects for cycles, as they load and again at exit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    return watch_for_interrupt(common.EXIT_INTERRUPTED)


def _dispatch(argv: list[str]) -> int:
    if not argv:
        console.note(build_parser().format_help().rstrip())
        return common.EXIT_BAD_INPUT
    named = [word for word in argv[:1] if word in COMMANDS]
    try:
        args = build_parser(named or COMMANDS).parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    return int(args.run(args))


def _report(error: Exception) -> int:
    if isinstance(error, InputError):
        return _fail(f"error: {error}", common.EXIT_BAD_INPUT)
    if isinstance(error, LimitReachedError):
        return _fail(str(error), common.EXIT_UNKNOWN)
    if isinstance(error, MemoryError):
        return _fail("the machine ran out of memory; set --memory-limit", common.EXIT_UNKNOWN)
    if isinstance(error, ImportError):
        return _fail(f"error: the installation is incomplete: {error}", common.EXIT_FAILURE)
    if isinstance(error, LompError) and not isinstance(error, WrongPlanError):
        return _fail(f"error: {error}", common.EXIT_FAILURE)
    return _fail(
        f"internal error: {type(error).__name__}: {error}\n"
        "This is a fault in lomp. Run again with LOMP_TRACEBACK=1 for the details to report.",
        common.EXIT_FAILURE,
    )


def _fail(message: str, status: int) -> int:
    console.note(f"lomp: {message}")
    return status
