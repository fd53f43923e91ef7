"""What every reader is built from: files, records, ids, limits, and the draft that it fills."""
