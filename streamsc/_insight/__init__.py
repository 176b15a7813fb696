"""What a model can tell people: facts, doubts, plots and pages."""
