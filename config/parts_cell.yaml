# Two robots with bodies keep two machines loaded, on batteries that last three minutes. A robot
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
    lathe: {position: [2, 2], labels: [machine]}
    ne: {position: [4, 2]}
    se: {position: [4, 0]}
    mill: {position: [2, 0], labels: [machine]}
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
  r2:
    start: se
    radius: 0.25
    speed: 0.8
    acceleration: 1
    turn_rate: 2.5
    reverses: true
    wait: true

actions:
  pick: {at: store, time: 4}
  load: {at: machine, time: 4}
  charge: {at: dock, time: 8}

each_robot:
  - (!load W pick) & G(load -> X(!load U pick))
optimize: {each: load}
deadlines:
  - {when: charge, every: 180, each_robot: true}
avoid_collisions: true
