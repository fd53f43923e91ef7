"""HTTP: metrics, health checks, the API and the console."""
