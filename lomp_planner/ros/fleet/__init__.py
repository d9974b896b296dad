"""The parts of fleet_node."""
