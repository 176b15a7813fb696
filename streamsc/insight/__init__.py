"""What a model can tell people: facts and doubts."""
