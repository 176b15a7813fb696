"""What prediction needs, as one immutable object: subspaces, scores and ids."""
