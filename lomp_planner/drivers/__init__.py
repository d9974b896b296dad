"""What moves robots: one protocol, and the logic of each kind of driver. No ROS."""
