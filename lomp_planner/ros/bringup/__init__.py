"""What the launch file and the demo start."""
