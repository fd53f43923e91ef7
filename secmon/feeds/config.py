"""The `feeds` section of the config."""

FeedsConfig = tuple[()]
