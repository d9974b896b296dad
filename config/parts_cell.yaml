# Two robots with bodies keep two machines loaded, on batteries that last just 80 s. A robot
# picks a part at the store before each load, and no machine should wait long for its next one.
#
#     store -> lathe -> ne          Positions are in metres, and the aisle runs one way.
#       ^               v
#      sw  <- mill  <- se
#       |
#     dock
tick: 4
map:
  vertices:
    store: {position: [0, 2]}
    lathe: {position: [2, 2]}
    ne: {position: [4, 2]}
    se: {position: [4, 0]}
    mill: {position: [2, 0]}
    sw: {position: [0, 0]}
    dock: {position: [0, -2]}
  edges:
    - {from: store, to: lathe}
    - {from: lathe, to: ne}
    - {from: ne, to: se}
    - {from: se, to: mill}
    - {from: mill, to: sw}
    - {from: sw, to: store}
    - {between: [sw, dock]}

robots:
  r1:
    start: store
    radius: 0.3
    speed: 0.8
    acceleration: 1
    turn_rate: 2.5
    reverses: true
    wait: true
    battery: {lasts: 80}
  r2:
    start: se
    radius: 0.25
    speed: 0.8
    acceleration: 1
    turn_rate: 2.5
    reverses: true
    wait: true
    battery: {lasts: 80}

actions:
  pick: {at: store, time: 4}
  load: {at: [lathe, mill], time: 4}
  charge: {at: dock, time: 8, charges: 80}

jobs:
  shaft: {steps: [{do: pick}, {do: load, at: lathe}], repeat: true}
  plate: {steps: [{do: pick}, {do: load, at: mill}], repeat: true}
optimize: [shaft, plate]
avoid_collisions: true
