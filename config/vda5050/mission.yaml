map: {file: hall.lif.json}
tick: 0.5
allowance: 0.3
avoid_collisions: true
finish: service_time
actions:
  pick: {at: rack, time: 2}
  drop: {at: press, time: 2}
robots:
  r1: &robot
    start: p1
    speed: 2
    radius: 0.5
    wait: true
    vda5050: &lifter
      manufacturer: acme
      serial: a1
      actions:
        pick: &pallet
          parameters: {stationType: floor, loadType: EPAL, duration: 1}
        drop: *pallet
  r2: {<<: *robot, start: p2, vda5050: {<<: *lifter, serial: a2}}
