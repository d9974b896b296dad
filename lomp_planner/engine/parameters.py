"""The engine's tuning, in one place. No figure here can make a plan or a bound wrong.

Times are deterministic time, in rough nanoseconds of one core, unless a name says seconds.
A *share* is a subsolver's pace beside the others: at 0.5 it does half as much work as they do.
The size of a team is in *digits*, the decimal logarithm of an estimate of its states.
"""

# The portfolio

POLL_SECONDS = 0.01
"""The limits are checked this often."""

GROWTH_IN_A_POLL = 10 * 2**20
"""The bytes that small arrays, which the memory's ledger does not see, can add between polls."""

SHARES_END = 10e9
"""By this time the guess about which subsolver will do best has failed, and all shares become 1."""

LEAD = 0.1
"""A worker may be this part of its clock ahead of the others, and hears their news that late.

In strict step, each would stand still whenever another was in one long call."""

VERIFYING_A_PLAN = 500_000
VERIFYING_A_STOP = 2000

# Presolve

TINY_TEAM = 4
TINY_MAPS = 400
"""A mission is tiny up to so many robots, and so many edges and actions summed over the robots."""

SECONDS_TO_LOAD = 0.5
SECONDS_UNCOMPILED = 10
"""The processor time that a process gives plain Python, if there is compiled code and if not."""

BUILDING_AN_ARC = 1000
"""The time to build the team's model, for each edge of a robot's map and state of its rules."""

BYTES_PER_ARC = 150
"""The memory for the same. A model that would not fit by this estimate is not begun."""

TEAM_MEMORY_SHARE = 0.75
"""The team's model leaves the rest of the memory to the subsolvers that do without it."""

DIGITS_TO_ENUMERATE = 5
ENUMERATION_TRIES = 150_000
"""About 30 ms, in which most small missions end."""

LONE_ROBOT_TRIES = 5_000_000
"""A lone robot's graph is no larger than its map times its rules, and nothing else is quicker."""

# The exact search and the time windows

DIGITS_WITHIN_REACH = 7.5
"""Up to this size the exact search takes seconds, as the estimate is often ten times too high."""

DIGITS_IN_MEMORY = 9
"""Above this size the states would not fit in 2 GB, unless the rules or the map leave no choice."""

DIGITS_FOR_WINDOWS = 13
"""Above this size not even the states within the time windows fit in memory, as a rule."""

GOALS_WITHIN_REACH = 12
"""With more goals than this, the timers that cycles need multiply any graph beyond reach."""

TRIAL = 1e8
"""A search gets this much time on a team that seems too large for it, and then rests."""

REST_PER_DIGIT = 1e10
REST_PER_BYTE = 15
"""A rest is no longer than filling the memory would take, so that a memory limit ends a run."""

WINDOWS_HEAD_START = 1e8
"""A team within reach is mostly settled by the time windows in this time, so the others wait."""

WINDOWS_DELAY = 5e7
"""Beyond reach, the time windows wait for the others."""

WINDOWS_SHARE_IF_LARGE = 1 / 2
WINDOWS_MEMORY_SHARE = 0.4
"""The larger part of the memory is left to the exact search, which alone always ends."""

EXACT_DELAY = 5e7
"""Where a bound is met at all, that mostly takes less time than this."""

EXACT_SHARE_WITHIN_REACH = 10
EXACT_SPRINT = 2e9
"""Within reach, the exact search has a core to itself for this long."""

EXACT_SHARE = 1 / 3
OVERTIME = 1e9
"""Once the exact search is out of memory, the others get a quarter more time, and this."""

# First plans

FIRST_PLAN_DELAY = 1e8
"""Robots that never meet and share one goal mostly have their best plan in less time than this."""

PIBT_DELAY_PER_ROBOT = 1e7
PIBT_MOST_DELAY = 1.5e8
PIBT_SHARE = 1 / 2
"""Repair gives shorter routes than PIBT, so it starts sooner and has the larger share."""

# Bounds on the floor

HEADWAY_DELAY = 2e7
LINEAR_PROGRAM_DELAY = 2e8
"""The searches come first, so that a mission which they settle soon never imports SciPy."""

# Patrols

PATROL_PROGRAM_DELAY = 4e7
TOURS_SHARE_IN_A_CROWD = 1 / 10
"""With more robots than sites it is traffic that sets the cost, which the tours do not see."""

# Cyclic large neighbourhood search

LNS_MANY_GOALS = 8
LNS_SHARE_ON_PATROLS = 1 / 4
"""Where robots never meet, the patrol's tours do better on many goals."""

SECOND_LNS_DELAY = 6e8
"""A second copy, with another seed, takes the second core once the quick bounds have had it."""

# Polishing the final plan

POLISHING = 4.5e8
"""The most that polishing takes, whatever the plan."""

POLISH_MOST_ROWS = 40_000
"""A longer plan, such as a whole shift's, is left as it is. A run of waits is one row."""

POLISH_TRIAL = 500_000
POLISH_CONDITION = 60_000
POLISH_ROW = 800
"""The time to verify a plan: once, for each rule or condition, and for each row."""

POLISH_STEP = 1500
POLISH_LANE = 200
POLISH_VERTEX = 4000
"""The time to pass over a step of a route, to list a lane, and to search from a vertex."""

POLISH_PATIENCE = 3
"""Moves of one kind are given up once this many more have failed than have passed."""

POLISH_MOST_ARRIVALS = 50_000
"""Making chores rarer lengthens the period, but by no more than this many arrivals."""

COMFORTABLE_SHARE = 0.8
"""A deadline has slack enough if no more than this share of its time is used."""
