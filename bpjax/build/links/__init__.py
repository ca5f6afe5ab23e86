"""Links between users and units: from coordinates, distances, signal levels or a table of neighbours."""
