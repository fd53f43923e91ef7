"""The `sinks` section of the config."""

SinksConfig = tuple[()]
