"""How large a mission may be. ``files`` and ``logic.parser`` limit file and formula size."""

from lomp_planner.errors import InputError, Place

MAX_NESTING = 50
#: Keys, scalars, lists and mappings in one file. An alias counts as all that it stands for.
MAX_VALUES = 1_000_000
MAX_NAME_LENGTH = 200
MAX_ROBOTS = 5_000
MAX_RULES = 10_000
#: Characters in all formulas, with those of ``each_robot`` counted once for each robot.
MAX_FORMULA_TEXT = 2_000_000
MAX_TICKS = 1_000_000
#: Of ``optimize``, and of ``deadlines``, once ``each`` and ``each_robot`` are spelt out.
MAX_CONDITIONS = 100_000
MAX_WEIGHT = 1_000_000
#: Of a deadline or a battery. This is 31 years of seconds, and fits in 32 bits.
MAX_DEADLINE_TICKS = 1_000_000_000
#: Actions times their places. Robots with the same map, labels and actions count once.
MAX_ACTION_PLACES = 1_000_000
#: Closed vertices and one-way lanes, once for each robot that an entry lists.
MAX_CLOSURES = 1_000_000
MAX_JOBS = 10_000
#: Of one job.
MAX_STEPS = 1_000
MAX_ALLOWANCE = 10
#: Of a battery's ``idle``, so that every level is a whole number of small units in 64 bits.
MAX_IDLE_DECIMALS = 6
MAX_VERTICES = 100_000
#: Vertices and edges over all robots. Robots that share their map, speed and waits count once.
MAX_TEAM_MAP_SIZE = 3_000_000
MAX_FILE_CHAIN = 8
MAX_IMAGE_BYTES = 128 * 2**20
MAX_PIXELS = 64_000_000
#: The magnitude of any number, so that no sum or square of them overflows.
MAX_NUMBER = 1e12


def too_deep(place: Place) -> InputError:
    """The error for lists and mappings that are nested past the limit."""
    return InputError(f"the nesting is deeper than the limit of {MAX_NESTING}", place)


def too_many_values(place: Place) -> InputError:
    """The error for a document that is past the limit on its values."""
    return InputError(f"there are more values than the limit of {MAX_VALUES}", place)


def too_many_robots(place: Place) -> InputError:
    """The error for a team that is past the limit."""
    return InputError(f"there are more robots than the limit of {MAX_ROBOTS}", place)


def check_team_map_size(size: int, place: Place) -> None:
    """Refuse a team whose maps have ``size`` vertices and edges in all, if that is too many."""
    if size > MAX_TEAM_MAP_SIZE:
        raise InputError(
            f"the robots' maps together pass the limit of {MAX_TEAM_MAP_SIZE} vertices and edges; "
            "robots with the same map, speed, waits and closures count once",
            place,
        )
