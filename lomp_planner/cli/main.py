"""The entry point of ``lomp``. It imports nothing until it can catch Ctrl-C."""

_EXIT_INTERRUPTED = 130


def main(argv: list[str] | None = None) -> int:
    """Run ``lomp`` with ``argv``, by default the process's arguments, and return its status."""
    try:
        from lomp_planner.cli.commands import run

        return run(argv)
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED
