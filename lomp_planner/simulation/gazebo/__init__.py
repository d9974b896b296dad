"""A mission as a Gazebo world, and the bridge that joins it to ROS."""
