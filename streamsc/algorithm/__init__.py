"""The method, on arrays alone: sketch, code, sample, graph, cut, label."""
