"""A result as HTML, a workbook and CSV. Internal."""
