"""Between the caller's containers and the engine's arrays."""
