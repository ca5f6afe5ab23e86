"""Any file to a table of cells, and cells to checked values."""
