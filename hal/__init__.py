"""The hardware layer: chips, the sweep and its safety limits, and the simulator."""
