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

ARCS_WITH_LEVELS = 200_000
LONE_ARCS_WITH_LEVELS = 3_000_000
"""A larger model, of a team and of a lone robot, leaves out the batteries' levels."""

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

WINDOWS_LONGEST_PERIOD = 200_000
"""Laps are tables by tick, so a longer period would take hundreds of megabytes."""

# The exact search for work that ends

MOST_JOBS_TO_SHARE, MOST_ROBOTS_TO_FINISH = 18, 7
ARCS_BY_SETS = 2e8
"""The estimate's tables take a few seconds for so many arcs, counted once for each set of jobs."""

MOST_SHARING = 1e8
"""The team's moves from a state, times the ways to share out the jobs: a fraction of a second."""

TRIES_FOR_LEAST_WORK = 1_000_000
"""Runs of equal cost are tried in the order of their work for this long, and then depth first."""

TRIES_FOR_A_CYCLE = 50_000
"""Unless all may stand still, the graph grows so much past its first end, for a short period."""

TRIES_BETWEEN_LASSOS = 250
"""A graph is searched for a lasso each time that it has doubled, and grown by this much."""

FINISH_PATIENCE = 20e9
"""Without a time limit, a plan that is unproven after this time is improved a little longer."""

# First plans

FIRST_PLAN_DELAY = 1e8
"""Robots that never meet and share one goal mostly have their best plan in less time than this."""

LACAM_DELAY_PER_ROBOT = 1e7
LACAM_MOST_DELAY = 1.5e8
LACAM_SHARE = 1 / 2
"""Repair gives shorter routes than LaCAM, so it starts sooner and has the larger share."""

FIRST_PLAN_ATTEMPTS = 40
LACAM_ATTEMPTS = 20
"""Each attempt has other homes and tasks."""

REPAIR_PATIENCE = 8
"""Repairs without a gain at a first attempt. Each later attempt has this many more."""

PREFIX_ATTEMPTS = 5
"""Each attempt at a prefix has its own assignment, and twice the time to spare."""

PREFIX_TIME = 6e8
"""No attempt at a prefix begins after this time, as the caller may have an easier cycle."""

REPAIR_TIME = 2e7
"""A solution may take this time for each unit of patience. Most that succeed take a tenth."""

REPAIR_LISTENS_EVERY = 5e8
"""Repair asks for the incumbent only this often. Most first plans and prefixes take less."""

REPAIR_MOST_CELLS = 10**8
"""Ticks times steps. A reservation table of 200 MB takes much of a second only to fill."""

LACAM_TIME_PER_ROBOT = 1e7
"""For one round or one prefix, and for ten robots more."""

# Bounds on the floor

HEADWAY_DELAY = 2e7
LINEAR_PROGRAM_DELAY = 2e8
"""The searches come first, so that a mission which they settle soon never imports SciPy."""

HEADWAY_STATES = 40_000
"""For one station: a tenth of a second, and enough for a dead end of a hundred ticks."""

FLOW_ROUNDS = 400
"""The last rounds of column generation gain little, and the searches can use the core."""

ABSTRACTION_MOST_VERTICES, ABSTRACTION_DIGITS = 12, 7
"""Collisions rule out most ways to place the robots, so this size is a few seconds of work."""

ABSTRACTION_TIME = 5e9
"""Each subgraph is a few times the work of the last. After this the core is better left free."""

MOST_PIVOTS = 5000
"""HiGHS cannot be halted, and this many pivots of a small program take a fraction of a second."""

# Bounds from a site's work

WORKLOAD_NETWORK_TIME, WORKLOAD_TIME = 1e10, 1.5e9
"""The most for the robots' networks, and for each of the two bounds on the time of a charge."""

LARGE_SITE_ARCS = 200_000
"""With long actions and a larger model, the bounds that need the model rest behind a schedule."""

WORKLOAD_MOST_NEEDS, WORKLOAD_MOST_ARCS = 300, 12_000
"""Further needs are left out. With more arcs, the program of rates needs column generation."""

# Bounds from one-off jobs

JOB_BOUND_TIME, JOB_BOUND_MEMORY_SHARE = 5e9, 0.25
"""Jobs whose travel times are not known by then, or would not fit, are left out of the bounds."""

MOST_QUEUES, MOST_JOBS_TO_ASSIGN = 20, 1500
"""Lists of ``robots`` that get a queue, and jobs for which an assignment takes under a second."""

# Patrols

PATROL_PROGRAM_DELAY = 4e7
TOURS_SHARE_IN_A_CROWD = 1 / 10
"""With more robots than sites it is traffic that sets the cost, which the tours do not see."""

PATROL_MOST_ARCS = 12_000
PATROL_MOST_NONZEROS = 60_000
"""Beyond these, HiGHS would not solve a patrol's program within `MOST_PIVOTS`."""

SWEEP_MOST_STATES = 150_000
"""A step of the sweep with this many states takes some tens of milliseconds."""

TOURS_PATIENCE = 60
"""The search for tours gives up its core after this many rounds without a better plan."""

TOURS_LARGEST_LAPS = 300_000
"""Robots times ticks in a period. Joining and verifying such laps takes about a second."""

# Cyclic large neighbourhood search

LNS_MANY_GOALS = 8
LNS_SHARE_ON_PATROLS = 1 / 4
"""Where robots never meet, the patrol's tours do better on many goals."""

SECOND_LNS_DELAY = 6e8
"""A second copy, with another seed, takes the second core once the quick bounds have had it."""

LNS_MOST_CELLS = 20_000_000
"""Ticks times steps, in each of the reservation table and the history: 120 MB together."""

LNS_ATTEMPT_TIME = 5e8
LNS_ATTEMPT_SHARE = 0.4
"""An attempt may take this time, or this share of all time so far if that is more."""

LNS_PATIENCE = 35
"""Changes without a gain, at a first attempt. Most successes come within a few dozen in all."""

LNS_TIME_TO_SHORTEN = 1e8
"""A shorter period repays about this much time when the plan is verified."""

LNS_STALLED = 6e8
"""After this long without a better plan, the search slows to a third, so the proofs get more."""

LNS_DEAR_FAILURE = 2.5e8
"""An attempt that fails after this time counts as several."""

LNS_MOST_STOPS = 60_000
"""The stops in a plan's period, which take a few tenths of a second to verify."""

LNS_MOST_STATES = 2**22
"""330 MB and a second for one stretch of a tour. One that needs more is given up."""

# Polishing the final plan

POLISHING = 4.5e8
"""The most that polishing takes, whatever the plan."""

POLISH_MOST_ROWS = 40_000
"""A longer plan, such as a whole shift's, is left as it is. A run of waits is one row."""

POLISH_MOST_SCHEDULED_ROWS = 3000
"""The same for a plan of the scheduler, which has no needless work to begin with."""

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

POLISH_STROLL_LANES = 2
"""A robot that drives to pass the time stays within so many lanes of its way."""

POLISH_MOST_ARRIVALS = 50_000
"""Making chores rarer lengthens the period, but by no more than this many arrivals."""

COMFORTABLE_SHARE = 0.8
"""A deadline has slack enough if no more than this share of its time is used."""

# Scheduling the work

SCHEDULE_DELAY = 3e7
"""A tiny mission ends in presolve before this."""

SCHEDULER_SHARE = 1 / 4
"""With short actions and no batteries, the searches that go tick by tick mostly do better."""

LONG_ACTION, VERY_LONG_ACTION = 32, 100
"""In ticks. With such actions most, or all, of the searches that go tick by tick are slow."""

SCHEDULER_HEAD_START, REST_BEHIND_SCHEDULER = 1.5e8, 6e10
"""They then wait for a plan, up to this time for each robot and 20 more, and rest if one comes."""

ARCS_BESIDE_SCHEDULER = 2_000_000
"""A larger model of the team takes seconds to build, and so it waits and rests as well."""

LEAST_WORK_TRIAL = 1e9
"""The scheduler's time to replace another search's plan for a mission with only deadlines."""

MOST_WORK_NODES = 1500
MOST_NODES_PER_DEMAND = 12
MOST_VISITS = 12_000
"""A shift is cut short rather than have more visits than can be routed in some seconds."""

ROUTES_TRACED, SPARE_BAYS, BAYS_TRIED = 48, 8, 8
PARKING_WAIT = 0.1
"""A robot goes to a bay if it has more time to spare than this part of a usual leg."""

FIRST_MARGIN, MARGIN_CUT = 0.25, 0.6
"""The share by which travel times are first padded for traffic, and its factor after a success."""

FIRST_PLACE_MARGIN, AFTER_A_JAM = 2.5, 1.5
"""Until there is a plan: the factor on the margin at busy places, and on a cost that has jammed."""

JAM_RISE = 1.1
"""A cost also counts as having jammed if traffic raised it by more than this factor."""
JAM_DECAY = 0.9
"""A cost that has jammed counts as this much lower after a shift that traffic did not delay."""

AMPLE = 1.15
"""Enough robots stand by for up to this factor times the time that the others are away."""

LONGEST_REST = 30
"""Behind another search, the scheduler rests for up to this factor times a round."""

AMPLE_MARGINS = (0.1, 0.25, 0.5, 1.0)
"""These are tried where a larger margin costs nothing."""

PATTERNS_PER_ROUND, STALE_ROUNDS, MOST_REFUSALS = 3, 40, 6
DRAWS = 6
"""Of so many choices of the robots at work, that with the fewest setbacks is tried."""

PATTERN_VISITS, PERIOD_NOISE = 120, 0.04
"""A pattern has up to about so many visits. Its period is drawn among those this near the best."""

POST_LEGS = 8
"""Where all places are manned, a robot can be relieved once in so many usual legs."""

PLACE_RESERVE = 1.5
"""A demand uses enough of its places to keep each free for a third of the time."""

PATTERN_ITERATIONS, MOST_PATTERN_EFFORT, SHIFT_ITERATIONS = 1000, 6, 1000
ITERATIONS_PER_TASK_LEFT = 20
TOUR_TEMPERATURE = 0.3
"""In usual legs."""

FIRST_COST, PATTERN_RETRIES = 1.25, 12
"""The first pattern is sought at this factor over an estimate, and each retry at as much more."""

FIRST_STEP, LAST_STEP, WARM_RANGE = 0.04, 0.01, 1.3
"""The cost is lowered by these shares. A pattern is the start for costs within this factor."""

MOST_STRETCHES, FILL_FROM = 30, 1.5
"""Where a shift costs this factor more than its pattern, idle time is filled with visits."""

LEGS_PER_CHARGE = 8
"""A robot charges several times in a row, if that is needed to last for so many usual legs."""

LEAST_USE, LONGEST_SHIFT, HOPEFUL_ROUNDS = 0.25, 1_000_000, 4
"""Batteries that drain less at rest are taken to last up to the inverse of the first times as long,
for a shift of up to so many ticks of all robots. That is tried for so many rounds with no plan."""

RESERVE = 0.07
"""Where it costs nothing, a robot charges with this share of its battery left."""

PREFIX_MARGINS = (0.3, 0.0, 1.0, 0.1, 3.0, 0.0, 0.3, 1.0)
PREFIX_LEGS, ENTRIES_TRIED = 4, 6
PREFIX_SEARCHES = 2
"""For each leg at the first attempt. Each later one has one more, up to `SEARCHES_PER_LEG`."""

# Timetables

LEAST_IN_STREAMS = 16
"""A smaller team's shift is quickly routed in full."""

MOST_IN_SHIFTS = 256
"""A larger team's timetable is not followed by a search for shifts."""

LARGE_FLOOR = 4_000_000
"""Robots times edges. Beyond this, the searches that go tick by tick take gigabytes for no plan."""

SECOND_TIMETABLES_DELAY = 1e10
"""On a large floor, a second copy with another seed takes the core that the bound has left."""

STALE_TIMETABLES, MORE_EFFORT = 10, 1.4
"""The rounds end after so many without a gain. Each try at one cost takes this factor longer."""

GAPS_IN_A_PERIOD, PLACE_RESERVES = 5, (2, 1, 0)
"""A longer period shares a busy place more finely. A reserve there, in lanes, eases the traffic."""

EASY_LOAD, LOAD_PER_CHOICE = 0.8, 0.025
"""Above this share of the robots' time, each such choice is worth the second share."""

LAPS = 6, 12, 24, 36, 48, 60, 120, 180, 360, 840, 2520
PLAN_STEPS = 800_000, 1_000_000, 1_500_000
"""The robots on each tour divide one of these, which keeps the plan's period to so many steps: at
the first try for a cost, at the second, and later."""

LOADS_FOR_LAPS = 0.55, 0.85
"""From the first load to the second, the choice among those goes from the least to the most."""

CIRCULATION_ARCS = 8000
"""The linear program has about so many: the shortest that leave each node, and that enter it."""

MOST_MODULO_CELLS, MOST_TIMETABLE_CELLS = 10**8, 60_000
"""Ticks times steps in the reservation table, which is 200 MB, and the states of one search."""

TIMING_A_STOP, ROUTING_A_STEP = 2.5e6, 1.5e5
"""The time to anneal over travel times, and the time on the floor without a gain."""

TIMETABLE_TEMPERATURES, ROUTING_TEMPERATURE = (0.5, 0.05), 0.1
"""In robots."""

JOINING_ATTEMPTS, JOINING_MARGIN, HOMES_TRIED = 4, 0.2, 500
"""The margin on a robot's way to its stream doubles with each attempt."""

# Routing a schedule

MOST_SEARCH_NODES, CACHED_CONFLICTS, SPANS_KEPT = 200_000, 2**21, 2**20
PATIENCE, LEAST_PATIENCE = 2, 30
"""A search gives up on a visit that would be later than its own way and so many legs, or ticks."""

HARMLESS_DELAY = 0.02
"""A delay of this part of a usual leg is not worth pushing other robots aside."""

MOST_PUSHED, MOST_TRAPS, MOST_SPREAD = 6, 2, 40
"""The legs that one may push aside, how often it may do so when shut in, and the visits that one
delay may move."""

LEGS_TAKEN_BACK, FAILURES_AT_ONE_COST = 2, 4
"""The first is for each robot and each failure in a row."""

SEARCHES_PER_LEG, SPARE_SEARCHES, SPARE_LEGS = 6, 400, 8
"""Routing may take so many searches for each leg that is done, and for so many more a robot."""

HASTY_SEARCHES, HASTY_TIME = 1.4, 1.3e9
"""With more searches for each leg, and more time in all, a dearer shift gives a plan sooner."""
COST_STEPS, WORST_TRAFFIC = 40, 3
"""The cost moves by this fraction of itself at a time, and up to this factor."""

TIGHTENING_SEARCHES, TIGHTENING_FAILURES = 2, 3

WORK_PER_STEP, WORK_PER_TASK, WORK_PER_ITERATION, WORK_PER_SETTING = 2000, 3000, 6000, 1e6
WORK_PER_SEARCH, WORK_PER_SEARCH_NODE, WORK_PER_DELAY = 100_000, 600, 20_000

# One-off jobs

GAP_FACTOR = 2.0
"""One-off jobs may lengthen the gaps of `optimize` by this factor, by default."""

BASE_PLAN_WORK, BASE_PLAN_SHARE, BASE_PLAN_LEAD = 6e9, 0.7, 2e9
"""A base plan's deterministic time or share of a time limit, and how far others go meanwhile."""

IMPROVING, IMPROVING_SHARE, MOST_MISSES = ((2e10, 20), (8e10, 80)), 0.8, 5
"""The deterministic time and the seconds of each longer search for a base plan, the share of those
that it may use, and how many better plans may come too late for a team that jobs have moved."""

LOW_BATTERY, HALVINGS_OF_A_DELAY = 0.25, 5
"""The share down to which a base plan's charges are put off, and the steps of that bisection."""

HASTY_WORK, GRACES = 1.5e9, (0, 0.25, 0.5)
"""A team under way first gets hasty tries, in which no deadline is due for such a share of it."""

RESERVES, RESERVE_WORK = (0.3, 0.15, 0.001), 3e9
"""The shares of a team that a base plan tries to do without, and each try's deterministic time."""

FIRST_PLAY_EFFORT, MOST_PLAY_EFFORT, FIRST_DECISION, STALE_PLAYS = 10, 5000, 20, 3
ANSWER_EFFORT, DISPATCH_EFFORT = 10, 300
"""An effort is the annealing moves for each open job at a decision. A play's first has more."""

FORESIGHT, JOBS_AHEAD, ROUTING_LEAD, TRAFFIC_MARGIN, LONGEST_DELAY, AGEING = 6, 8, 0.15, 0.1, 3, 40
"""In typical jobs: how far ahead a known job is queued, the base plan is spelt out, and a job is
routed; the time to spare before a due time; the delay that a route may have; and the wait that
doubles a job's weight."""

JOBS_SEQUENCED, JOBS_IN_A_BASE, JOBS_IN_A_RULE = 1000, 20, 5
JOBS_REMEMBERED, JOBS_TO_LEARN_FROM = 100, 5
SEQUENCE_HEAT, MAKESPAN_POWER, SERVICE_AT_EQUAL_COST = 0.01, 8, 0.01
LATENESS, ROBOT_TIME = 30, 0.6
"""A late tick costs so much more than any wait, and a broken promise as much again. A tick of a
robot's time is worth so many ticks of service to the jobs still to come."""

PLACES_OF_A_JOB, PLACES_OF_A_STEP = 64, 16
PLACES_TRIED, STATES_TRIED, REJOININGS_TRIED = 3, 3, 3
SPOTS_COMPARED, SPOTS_TRIED, DRIVING_TO_PARK, PASSERS_BY = 300, 6, 0.3, 3
LEGS_TRIED_AGAIN, ROUNDS_OF_ROUTING, EVICTIONS = 5, 3, 3
ROBOTS_HASTENED, ROBOTS_GIVING_WAY, MOST_CAUTION = 4, 2, 4
MOST_FAILURES, MOST_STALLS, PAUSE_AFTER_NO_BASE = 20, 2, 10
"""After so many failures a job gets a new base plan, and `lomp dispatch` waits for so many. If none
is found, the next is not sought for the time of so many typical jobs."""

LONG_REST, PIECES_OF_A_WAIT = 8, 8
"""From so many ticks on, a wait of the base plan may be disturbed. One that keeps a deadline counts
as so many trips in the deadline's time."""

ROWS_BEFORE_TIDYING, DISTANCES_KEPT = 300_000, 200 * 2**20
WORK_PER_TRIP_ROW, WORK_PER_SEQUENCED_JOB = 200, 40

# Path finding

PATHS_SLICE = 2e7
"""The two cores exchange their changes this often, and the limits are checked."""

GOALS_PER_ROBOT = 4
"""A robot with more places to rest than so many for each of the team takes whichever is free."""

BATTERY_MARGIN, MOST_CHARGES = 1.25, 16
"""Charges are planned as if every way took so much longer, where that is possible."""

PLACES_PER_TASK = 16
"""So many of the places with a proposition are considered, when a rule of the team asks for it."""

TRIES_PER_TICK, LEAST_TRIES = 20, 1000
"""LaCAM's first run, by the ticks of the longest way."""

CONFIGURATIONS_SHARE = 1 / 16
"""A run of LaCAM that holds more of the memory than this grows no further."""

WAY_ROUND = 6
"""A goal is a door unless so many steps lead round it."""

FAILURES_TOLERATED = 0.03
"""If prioritised planning fails for more of the team than this, it tries a second order."""

LEAD_TO_REPAIR = 1.2
"""An incomplete plan is given up once LaCAM's costs less than so many times what it promises."""

PRICE_OF_FAILURE, REPAIR_FACTOR = 2, 6
"""A robot without a path is taken to cost so many mean ways. Once LaCAM has a plan, such robots
are helped for so many times as long as prioritised planning took."""

HORIZON = 2
"""No path is sought that ends more than so many times as late as the last."""

MOVE_SIZES = 1, 2, 5, 10
"""The most robots that one move plans again."""

ROUNDS_OF_HEAT = 4
"""After so many slices without a gain, moves may lose a little for as many, and then cool down."""

MOVES_TO_STALL = 500
"""Without a gain in so many moves for each robot, and in half of its time, the search ends."""

TIDYING = 1e6
"""A plan of the least makespan is improved for so long for each robot, before it ends the run."""

MOST_ROBOTS_FOR_PAIRS, TIME_FOR_PAIRS, NODES_PER_PAIR = 400, 2e8, 5000
"""The bound by pairs. For a larger team, so brief a search would raise it too little to matter."""

FIRST_OFFER = 1e4
"""LaCAM's plan is verified unless a better one comes in this time for each tick of the ways."""

OFFERING_SHARE = 0.02
"""The share of the time that goes into verifying plans on the way."""

CONFIGURATION_BUCKETS, LOGGED_CHANGES = 2**18, 2**14
WORK_PER_CHOICE, WORK_PER_PATH_NODE, WORK_PER_MATCH, WORK_PER_PAIR_NODE = 800, 300, 200, 200
