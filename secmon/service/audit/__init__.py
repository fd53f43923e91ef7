"""A period of the store, as an auditor reads it."""
