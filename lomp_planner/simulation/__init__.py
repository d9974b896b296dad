"""Teams without hardware: in simulated time, in the light simulator and in Gazebo."""
