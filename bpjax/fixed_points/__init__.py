"""Drives the kernel from the host: where to start, how long to go on, and which fixed point counts."""
