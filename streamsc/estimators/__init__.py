"""`StreamSC` and `SketchSC`: thin fronts for the model."""
