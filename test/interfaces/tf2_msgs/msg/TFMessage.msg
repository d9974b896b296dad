# The one message of TF that pose_node reads.
geometry_msgs/TransformStamped[] transforms
