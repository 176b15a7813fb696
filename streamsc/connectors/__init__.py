"""Files, Kafka and pipes, in and out, and positions in them."""
