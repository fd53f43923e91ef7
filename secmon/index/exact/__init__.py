"""The search that proves indices above 2, and the MILP that checks it."""
