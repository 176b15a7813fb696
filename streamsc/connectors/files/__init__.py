"""Files and folders as sources and sinks."""
