"""secmon's own tables, as CSV or a workbook: grids, plans, point lists and costs."""
