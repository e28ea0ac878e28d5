"""From the bytes of each file format to grids of text cells."""
