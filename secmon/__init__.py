"""A watchdog for the security indices of a power grid's meters."""
