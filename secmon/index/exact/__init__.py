"""The search that settles indices above 2, and the MILP that checks it."""
