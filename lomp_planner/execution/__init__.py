"""Running a plan: when each robot may go, changes of plan, and robots that fail. No ROS."""
