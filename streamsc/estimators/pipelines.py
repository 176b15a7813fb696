"""`StreamSC` before another step of a river pipeline.

river learns through a step only if it is a `Transformer`. `StreamSC` cannot be one itself: as the
last step it would then be passed over under `learn_during_predict`.
"""

from typing import Any

from river import base


class Codes(base.Transformer):
    """A model as a transformer. It has all the model's members."""

    __module__ = "streamsc"

    def __init__(self, model: Any) -> None:
        self.model = model

    def learn_one(self, x: Any) -> None:
        self.model.learn_one(x)

    def transform_one(self, x: Any) -> Any:
        return self.model.transform_one(x)

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.model, name)
