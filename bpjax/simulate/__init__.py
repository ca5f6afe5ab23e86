"""The kernel of arrivals and best response. No files, no ids."""
