"""One module or folder for each analysis: its stages, tables, options and result. Internal."""
