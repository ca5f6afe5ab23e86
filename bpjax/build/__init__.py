"""Tables to a network: places, distances, signal and logs."""
