# A robot's request for a door or a lift, on `passage_requests`. To grant it, publish it unchanged on
# `passage_grants`, each time that it comes while the door, or the lift on `level`, stands open.

string DOOR=door
string LIFT=lift

string id     # new for each request, so that a late grant is not taken for the next one's
string kind
string name   # Open-RMF's door_name or lift_name
string robot  # its requester_id or session_id. A lift serves one robot until that has left it
string level  # for a lift, its destination_floor: first where the robot boards, then where it leaves
