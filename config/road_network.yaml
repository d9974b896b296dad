# The case study of Ulusoy et al. 2011, on a road network of our own. Each of two robots gathers
# data at one site and must upload it at another before it gathers again. The time between two
# gatherings, by either robot, is to be as short as it can be.
#
#            P1          P2              Positions are in metres. The ring road runs one way,
#            |           |               clockwise; the streets inside it and the drives to the
#      nw -> n1 -> n2 -> n3 -> ne        sites run both ways.
#      ^           |           v
#      w --------- c --------- e
#      ^           |           v
#      sw <- s1 <- s2 <- s3 <- se
#            |           |
#            P4          P5
map:
  vertices:
    nw: {position: [0, 6]}
    n1: {position: [2, 6]}
    n2: {position: [4, 6]}
    n3: {position: [7, 6]}
    ne: {position: [9, 6]}
    w: {position: [0, 3]}
    c: {position: [4, 3]}
    e: {position: [9, 3]}
    sw: {position: [0, 0]}
    s1: {position: [2, 0]}
    s2: {position: [4, 0]}
    s3: {position: [7, 0]}
    se: {position: [9, 0]}
    P1: {position: [2, 8]}
    P2: {position: [7, 8]}
    P4: {position: [2, -2]}
    P5: {position: [7, -2]}
  edges:
    - {from: nw, to: n1}
    - {from: n1, to: n2}
    - {from: n2, to: n3}
    - {from: n3, to: ne}
    - {from: ne, to: e}
    - {from: e, to: se}
    - {from: se, to: s3}
    - {from: s3, to: s2}
    - {from: s2, to: s1}
    - {from: s1, to: sw}
    - {from: sw, to: w}
    - {from: w, to: nw}
    - {between: [n2, c]}
    - {between: [e, c]}
    - {between: [s2, c]}
    - {between: [w, c]}
    - {between: [n1, P1]}
    - {between: [n3, P2]}
    - {between: [s1, P4]}
    - {between: [s3, P5]}

robots:
  r1:
    start: P5
    labels: {P1: [gather], P5: [upload]}
  r2:
    start: P4
    labels: {P2: [gather], P4: [upload]}

each_robot:
  - G(gather -> X(!gather U upload))
optimize: gather
