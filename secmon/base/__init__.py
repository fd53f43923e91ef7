"""What has nothing to do with grids: input errors, times, config sections and typed memory."""
