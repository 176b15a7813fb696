"""From neighbours to clusters: graph, supernodes, spectrum, tree, objective, cut."""
