"""The method as published, for `SketchSC(method="paper")`."""
