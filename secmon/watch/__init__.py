"""Events and a time in; changes and alerts out."""
