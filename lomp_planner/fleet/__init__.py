"""A running site: jobs, robots and changes, on disk and free of ROS."""
