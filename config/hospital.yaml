# A hospital floor. Six robots take medicines to three wards, bring linen, and carry samples
# from the theatre to the lab. That leaves them time for the jobs that an operator adds.
#
#     lomp serve config/hospital.yaml --sim 20
#
# Positions are in metres. Rooms lie off two corridors, which four passages join.
tick: 2
allowance: 0.15
avoid_collisions: true

map:
  vertices:
    pharmacy: {position: [0, 19]}
    lab: {position: [8, 19]}
    ward_a: {position: [24, 19], labels: [ward]}
    ward_b: {position: [32, 19], labels: [ward]}
    ward_c: {position: [40, 19], labels: [ward]}
    theatre: {position: [48, 19]}
    kitchen: {position: [32, -3]}
    laundry: {position: [40, -3]}
    stores: {position: [48, -3]}
    dock1: {position: [0, -3], labels: [dock]}
    dock2: {position: [8, -3], labels: [dock]}
    dock3: {position: [16, -3], labels: [dock]}
    dock4: {position: [24, -3], labels: [dock]}
    dock5: {position: [8, 6], labels: [dock]}
    dock6: {position: [24, 6], labels: [dock]}
    north1: {position: [0, 14]}
    north2: {position: [8, 14]}
    north3: {position: [16, 14]}
    north4: {position: [24, 14]}
    north5: {position: [32, 14]}
    north6: {position: [40, 14]}
    north7: {position: [48, 14]}
    south1: {position: [0, 2]}
    south2: {position: [8, 2]}
    south3: {position: [16, 2]}
    south4: {position: [24, 2]}
    south5: {position: [32, 2]}
    south6: {position: [40, 2]}
    south7: {position: [48, 2]}
  edges:
    - {between: [north1, north2]}
    - {between: [north2, north3]}
    - {between: [north3, north4]}
    - {between: [north4, north5]}
    - {between: [north5, north6]}
    - {between: [north6, north7]}
    - {between: [south1, south2]}
    - {between: [south2, south3]}
    - {between: [south3, south4]}
    - {between: [south4, south5]}
    - {between: [south5, south6]}
    - {between: [south6, south7]}
    - {between: [north1, south1]}
    - {between: [north3, south3]}
    - {between: [north5, south5]}
    - {between: [north7, south7]}
    - {between: [north1, pharmacy]}
    - {between: [north2, lab]}
    - {between: [north4, ward_a]}
    - {between: [north5, ward_b]}
    - {between: [north6, ward_c]}
    - {between: [north7, theatre]}
    - {between: [south5, kitchen]}
    - {between: [south6, laundry]}
    - {between: [south7, stores]}
    - {between: [south1, dock1]}
    - {between: [south2, dock2]}
    - {between: [south3, dock3]}
    - {between: [south4, dock4]}
    - {between: [south2, dock5]}
    - {between: [south4, dock6]}

robots:
  ada: &robot
    start: dock1
    speed: 0.8
    radius: 0.45
    wait: true
    battery: {lasts: 14400, level: 0.9, idle: 0.1}
  ben: {<<: *robot, start: dock2, battery: {lasts: 14400, level: 0.75, idle: 0.1}}
  cleo: {<<: *robot, start: dock3, battery: {lasts: 14400, level: 0.6, idle: 0.1}}
  dev: {<<: *robot, start: dock4, battery: {lasts: 14400, level: 0.45, idle: 0.1}}
  eva: {<<: *robot, start: dock5, battery: {lasts: 14400, level: 0.8, idle: 0.1}}
  finn: {<<: *robot, start: dock6, battery: {lasts: 14400, level: 0.3, idle: 0.1}}

actions:
  pick: {at: &rooms [pharmacy, lab, ward, theatre, kitchen, laundry, stores], time: 20}
  drop: {at: *rooms, time: 20}
  charge: {at: dock, time: 300, charges: 1800}

jobs:
  medicines:
    steps:
      - {do: pick, at: pharmacy}
      - {do: drop, at: ward_a}
      - {do: drop, at: ward_b}
      - {do: drop, at: ward_c}
    repeat: true
  samples: {steps: [{do: pick, at: theatre}, {do: drop, at: lab}], repeat: true}
  linen: {steps: [{do: pick, at: laundry}, {do: drop, at: ward_b}], repeat: true}
  breakfast: {steps: [{do: pick, at: kitchen}, {do: drop, at: ward_a}], due: 900}
  gowns: {steps: [{do: pick, at: stores}, {do: drop, at: theatre}], release: 300, due: 1500}
  blood: {steps: [{do: pick, at: lab}, {do: drop, at: ward_c}], release: 900, due: 1800}

deadlines:
  - {when: medicines, every: 600}
  - {when: samples, every: 480}
  - {when: linen, every: 900}
