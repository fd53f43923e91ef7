"""The vocabulary that every other folder shares: buses, branches, meters, points, events and statuses."""
