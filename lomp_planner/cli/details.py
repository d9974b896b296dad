"""What `lomp COMMAND --help` says after the options: the output, and the finer points."""

_CELLS = """\
Without --cell, an occupancy map is tried with cells of 0.5, 0.4, 0.3 and 0.25 m,
and with doubles of 0.5 m while it has over 3,000 vertices. The largest cell is
used whose biggest connected part covers 65% of the best one's, so that doors
stay open. Smaller cells are used, with a warning, only if none of these fits."""

DETAILS = {
    "init": f"""\
One robot shuttles between two distant vertices of MAP, or waits on one if the
map has no cycle.

The mission's first line points to mission.schema.json, which is written beside
it unless it exists, and gives completion of keys in editors with the YAML
language server. After an upgrade, renew it with --schema --force. A JSON
mission points to it with the key "$schema".

Mission files may be in UTF-8, UTF-16 or UTF-32, with any line ends. Any other
encoding is read as Windows-1252 (or failing that, code page 850), with a
warning. Curly quotes, no-break spaces and decomposed accents are read as their
plain forms, and YAML's anchors and `<<` work. In YAML, a decimal comma, a unit
after a number, a tab as indentation or a custom tag is refused with its line.

Orders in a CSV file may stand beside other entries of `jobs`, or alone as
`jobs: orders.csv`. Headers may have any case and order, and a unit, as in
`Due (min)`. That of `name` may also be `job`, `order` or `id`. A warning lists
the other columns. Semicolons, tabs and decimal commas work, and an ambiguous
1.200 is refused.

A .scen file gives path finding, whose cost is the sum of the times at which the
robots come to rest (`finish: total_time`).

{_CELLS}""",
    "map": f"""\
The list has each vertex's position, labels and successors. --json prints the
map as a mission's `map` block, without speed limits. In a drawing, one-way
lanes have arrows, levels stand side by side, and y points up, so a MovingAI
grid appears upside down.

This command warns of all that the planner ignores in a file. A plan warns only
of what lies on its routes. You also get a warning if a robot's `speed` has no
effect because every edge has a `time`, or if an edge's length, or its time at
that `speed`, is under 0.4 of the straight line's.

Nav2 route graphs
  A time or a speed limit counts if it is above zero, and of two limits the
  slower applies. `cost`, `penalty`, `operations` and differences of `frame` are
  ignored.
Nav2 route graphs and networkx
  Coordinates are taken for degrees if all lie within the range of longitude and
  latitude and the median edge is shorter than 0.02. They become metres east and
  north of the first point.
networkx and LOMAP
  An edge with no time, length or positions takes 1 s with a warning, or is
  refused in a LOMAP file. Python expressions in LOMAP's text form are refused,
  and so are its Markov models and automata.
Nav2 occupancy maps
  A pixel is free if it is opaque and its darkness is at most `free_thresh`, or
  in `raw` mode if its value is 0. `negate` is obeyed, and the origin's yaw is
  ignored, as in Nav2. The image may be PGM, PNG, BMP, JPEG, GIF or TIFF. If its
  path leads nowhere, a file of that name beside the YAML file is read. At
  `free_thresh: 0.25`, unmapped grey space counts as free, and a plan that
  crosses it gets a warning.
Open-RMF
  A robot is in a mutex group while it drives one of its lanes, or takes a step
  from or to one of its waypoints. A place that two fleets' graphs share may go
  by either name. A name that means different places gets its file as a suffix,
  as in L1_4_in_0. A plan's JSON uses the names in each robot's own file. A
  .building.yaml is refused, with the command that generates its nav graphs.
  Waypoints on one level and within 5 cm are the same place. `wait: true` leaves
  out pass-through points. The labels `charger` and `parking` are not given if
  those names are in use. For `door_time` and `dock_time`, RMF itself allows 4 s
  to open a door, 4 s to close it and 5 s to dock.
LIF
  A body on a `trajectory` counts as larger by the most that the curve strays
  from the straight line, so a plan may leave more room than is needed. If a
  curve is malformed or misses its nodes, bodies are refused.
MovingAI
  The cells . G S E e r are passable, and @ O T W are not. The `type` line may be
  missing, and the header may be just `rows,columns`.
patrolling_sim
  An edge's length in metres is its cost times the resolution, which may differ
  from the straight line between its ends.

{_CELLS}""",
    "plan": """\
In the timetable, * marks the instants of the condition that sets the cost.
Where they apply, these are shown too:
  from start      the cost if the gaps of the prefix counted too
  bottleneck      what sets the lower bound, and so what to change on the floor
  skipped         the solvers that could not handle the mission, and why
  the conditions  each one's longest gap and weight, the costliest first
  the deadlines   how early each one holds at its closest call

A plan that is wider than the terminal (or COLUMNS), or longer than 100 rows, is
shown as directions for each robot. A team of more than 20 gets one line for
each robot, with its shares of driving, work and waiting. So does a long plan,
with how often each action is done and when the rare ones are. Of more than 100
robots, 11 are shown, from the busiest to the idlest.

Work that ends is shown until it does, with its `finish` and that figure's bound.
A one-off job is "served in" the time from its release until it is done. Of more
than 20, the slowest are listed, and those that are late, refused or failed. A
robot is busy while it drives or works.

--best-effort minimises the number of late jobs, and then their lateness. If that
is not enough, it multiplies `every` and `first` of each deadline by one factor,
in whole ticks. Last it minimises the cost. On a large site little of this is
proven. The JSON gains a proven `stretch_bound`, below which there is no plan,
and the deadlines that set the factor as `stretch_set_by`. The other commands
read such a plan with the unchanged mission.

Where they apply, the JSON also has:
  cost_from_start  the cost if the gaps of the prefix counted too
  finish           beside `optimize`, the service time's `cost` and `lower_bound`,
                   which `optimal` then covers too
  late, stretch    in a relaxed plan, the late jobs and the factor on deadlines
  refused          from `lomp dispatch`, each refused job with the reason
  bottleneck       what sets the lower bound: a `text`, and its `vertices`
  asides           the solvers that could not handle the mission, and why
  past             after a replan, what the team carries over, with the jobs that
                   are `done` or `failed`

The JSON's `stats` have the time to the verified plan (`planning_seconds`) and to
the first one (`first_plan_seconds`), the `states` explored, and counters that
may change. `cost_from_start` counts from time 0 or from a replan's tick, and
`lomp check` does not check it. If one solver fails, the others go on, and a
warning reports the fault.

Loading the mission, compiling the engine and tidying the final plan do not count
towards --time-limit.

Ctrl-C prints the best plan so far. A second Ctrl-C ends the command at once.""",
    "replan": """\
Both missions need the same tick, and the new map must have the vertex that each
robot is bound for. A robot that the new mission lacks vanishes, so list the
floor that it blocks under `closed`.

Two rules are the same if they parse alike, and two deadlines if their conditions
and times are equal. A job that is held may not change in a way that its robot
cannot finish. If the old routes satisfy the new mission, they stay unless a
cheaper plan is found.

The new plan's `past` has the tick of the change (`at`), each robot's step at
that tick (`approaches`), the history of each rule (`rules`), when the
`deadlines` are due, the jobs that robots hold (`held`), and the ticks in each
battery after that step (`levels`, as numerator and denominator). So check,
report, simulate and another replan need only NEW_MISSION and the new plan. They
take the past on trust. A warning names each job that a vanished robot held.""",
    "dispatch": """\
A job with a `due` is promised or refused at its release, and a promise is never
broken. A refusal gives the earliest time that could be promised, and says
whether it is proven. The exit status is 0 even if jobs are refused.

Effort is counted in work and not in seconds, so the result is the same on any
machine. --json gives what the team did as a plan.

No rule, deadline or `optimize` may name a one-off job. To plan with all jobs
known in advance, use `lomp plan`.""",
    "report": """\
On the page:
  space bar       play or pause
  arrow keys      step to the next arrival of the chosen robot, or of any
  with Shift      step to where an action, a ride in a lift or a job's step is
  click           go to a time, a one-off job or a condition's longest gap, or
                  single out a robot
  Ctrl and wheel  zoom the map or the timeline; the map can also be dragged
  pointer or tap  name a vertex, a robot or a bar

The page's address keeps the moment and what is chosen, so it can be sent on:
#t=12.5&robot=r1&job=sample&condition=dock, or deadline= for the last. Times are
seconds. With more than five robots, only the chosen robot's route is drawn. If
the mission has no plan, no file is written.""",
    "check": """\
--json prints {"correct": true, "cost": 2} or {"correct": false, "reason": ...}.
The exit status is 3 for a wrong plan, and 2 for a file that is not a plan. A
correct plan that is `relaxed` gives 5. Where the plan has them, the JSON also has
its `stretch`, its `finish`, and the names of the jobs that are `late` or `refused`.""",
    "simulate": """\
A run lasts for the prefix and three periods, unless you say otherwise. Work that
ends is run until it does. The output then has its `finish` and each one-off
job's service time, and a warning names the jobs that missed their `due`.

With an `allowance`, --delay multiplies a step's time before the allowance and
the rounding. Waits are never late in a mission with an `allowance`, a `finish`
or a one-off job. The result does not depend on --jobs or --scheduler. Past the
allowance, --pace loose makes up lost time, which the pace `feedback` never does.

An objective's gaps count from the start of the cycle, and a deadline's from time
0. A battery is used in full while its robot drives or works, at `idle` while it
stands for any reason, and not at all on a charger. A robot whose battery runs
out goes on, with a warning.

--json prints {"plan": ..., "arrivals": [...]}. Each arrival has its `robot`,
its `vertex`, any `action` that it ends or `job` that it serves, and three
times in ticks:
  departed  when the robot set out for the vertex
  reached   when it got there, after any wait for other robots on the way
  time      when the arrival was committed

Arrivals are sorted by `time`, and those with the same `time` are one letter of
the team word. The starts come first, at time 0. A plan from `lomp replan`
begins at its own tick instead, with the robots in mid-step.

With --runs there are no arrivals. Either way these keys sum up the runs by name,
in ticks. p50, p90, p99 and longest are percentiles of a run's longest gap.
  gaps       of each objective: `planned`, and the percentiles
  deadlines  `every`, the percentiles, and the share of runs that `missed` it
  jobs       the `mean` and the `fewest` done in a run
  batteries  `lasts`, the `lowest` level, and the share of runs that `emptied` it
  runs       each run's own figures, with its `seed`
The exit status is 0 even if deadlines were missed.""",
    "sweep": """\
--json prints a list of {"team_size", "status", "cost", "lower_bound"}, in ticks,
with "robots" under --mix, "chargers" under --chargers, and any "harm".
--time-limit and --gap apply to each search. The exit status is 0 whatever the
rows say, or 1 if a row was lost to a failure.

A smaller team's plan carries over if the added robot can park out of the way,
and charge when a charger is free. Then the cost does not rise. Where it does
rise, the sweep says what was in the way, and whether the harm is proven. With
deadlines or due times, it also names the largest team that is proven too small.

Robots are of one kind if they have the same lanes, speed, radius, battery,
labels, actions and jobs. A mix takes the first few of each kind. A charger is a
place of an action with `charges` or, in a mission without batteries, of an
action that a deadline for `each_robot` names.

A smaller team keeps every rule, and an absent robot's propositions never hold.
So with `G F r3.dock`, teams of one and two are infeasible. `each_robot` and
`each` cover only the robots that are present, and their sites.

Local processes share --memory-limit equally, with at least 600 MB each. A team
that outgrows its share, or whose process dies, is planned again at the end
with all the memory.

To use a Dask cluster, install `distributed` and start, for example:
  dask scheduler --host 127.0.0.1 --dashboard-address 127.0.0.1:0
  dask worker tcp://127.0.0.1:8786 --host 127.0.0.1 --dashboard-address 127.0.0.1:0
Workers need your versions of Python and of this package, but none of your
files. Each worker thread runs one search, and --memory-limit is for each. If a
worker dies, its search moves to another. The sweep waits 10 s for the scheduler
and 60 s for a worker. Dask runs the code of anyone who can reach it, so use it
only on a network that you trust.""",
    "serve": """\
The address is printed on standard output. SIGINT or SIGTERM stops the server,
with exit status 0.

A token has 16 to 512 ASCII characters and no space. Once there is one, every
client gives it, also on loopback and for /metrics, in the header
`Authorization: Bearer TOKEN`. The server speaks plain HTTP. A proxy that adds
TLS must pass on the Host header, and its clients count as one address.

A body is JSON in UTF-8, UTF-16 or UTF-32, with Content-Type: application/json.
A repeated key, NaN or a number beyond 1e12 is a mistake. In a URL, a name is
percent-encoded, so the job `a/b c` is at /api/jobs/a%2Fb%20c.

DELETE /api/jobs/NAME says what becomes of a load in its body or its query:
  {"unloaded": true}                             ?unloaded=true
  {"put_away": [{"do": "drop", "at": "store"}]}  ?put_away=store&do=drop

Every refusal is JSON with a `reason`:
  401  the token is missing or wrong
  403  the Origin is foreign, or without a token the Host is
  404  there is no such job or robot
  408  the body took over 10 s
  409  it cannot be done now; for a job, `earliest` is a `due` that could be
       promised. A job also gets this if the planner has not answered in 50 s
  413  the body has over 64 KiB
  415  the body is not application/json
  422  the request has a mistake, or its JSON nests deeper than 16
  429  one address has made over 300 requests a second, beyond a burst of 1,000,
       or 32 event streams are open
  503  the server is stopping, or the request has met a fault in lomp
  507  the disk is full; the reason says if a change holds all the same

An answer lists 100 jobs or events, or on request up to 1,000. /api/history takes
a `kind`, and an id as `after` or `before`. /api/events resumes from the header
Last-Event-ID.

The mission's rules cannot name a one-off job, and its own one-off jobs are taken
only at the first start. A --state folder serves one fleet at a time. Events and
ended jobs are deleted after 90 days on the site's clock, or beyond the latest
2,000,000 events and 500,000 jobs. A deleted job's name is free again.

The history names who asked for each change: the client's address, and any name
in the header X-Operator. Nothing checks that name.""",
    "world": """\
The map needs positions, and its levels lie on top of each other. Lanes are grey
stripes, or blue if they go one way, and labelled vertices are coloured discs.
Each robot is a disc on two wheels, of its `radius` or else 0.4 m across.

  ROS topic              Gazebo topic
  <robot>/cmd_vel        /model/<robot>/cmd_vel
  <robot>/drive_enabled  /model/<robot>/enable
  <robot>/odom           /model/<robot>/odometry (the true pose, in `map`)
  /clock                 /clock

To add walls or sensors, edit the world but keep its name, `lomp`, and run:
  ros2 run lomp_planner gazebo_node --ros-args -p mission:=mission.yaml \\
      -p world:=world.sdf -p use_sim_time:=true
  ros2 launch lomp_planner team.launch.py mission:=mission.yaml sim:=none \\
      follower:=true use_sim_time:=true

If you start a bridge yourself in place of gazebo_node, nothing stops a robot
when its commands cease: it obeys the last one for ever.""",
    "stages": """\
--json has {"states", "transitions"} under `product_timed_automaton`,
`region_automaton` (with the paper's `bound`) and `buchi_product`, and under
`robots` for each robot's `transition_system`, `dual` and `timed_automaton`.
At a limit, the exit status is 4, the sizes not reached are null, and `reason`
says why.""",
    "compile": """\
It takes a few minutes. A tiny mission is planned without compiled code, and
the first larger one compiles it if you have not. The code is kept in the first
writable one of NUMBA_CACHE_DIR, the package's folder and ~/.cache/lomp_planner.
It is loaded from any of them, even if that is read-only. It suits one kind of
processor: for an image that runs on several, set NUMBA_CPU_NAME=generic both
when you build the image and when you run it.""",
}
