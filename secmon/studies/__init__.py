"""Questions about a grid that are asked offline."""
