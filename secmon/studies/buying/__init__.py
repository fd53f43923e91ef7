"""What to spend on: protection (`harden`) or new meters (`place`). Both are one search, in `proposal.py`."""
