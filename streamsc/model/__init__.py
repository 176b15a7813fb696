"""The life of a model: the warm-up, blocks, change detection and reclusters."""
