"""Where labels go, and how they are made durable."""
