"""Text to vectors by a model of sentences: by sentence-transformers, or else by ONNX weights."""

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Sequence
from importlib.util import find_spec

from streamsc.algorithm.arrays import Array
from streamsc.checks import require
from streamsc.errors import MissingExtraError, ParameterError
from streamsc.features.text.onnx import OnnxModel

logger = logging.getLogger("streamsc")

Encode = Callable[[Sequence[str]], Array]

# The library looks for a name with no owner under this one.
_OWNER = "sentence-transformers/"


def usual_name(given: str | os.PathLike[str]) -> str:
    """One spelling for each model: a folder's whole path, or a name without the usual owner."""
    name = os.path.expanduser(given)
    return os.path.realpath(name) if os.path.isdir(name) else name.removeprefix(_OWNER)


def embed(name: str, texts: Sequence[str]) -> Array:
    return _model(name)(texts)


@functools.cache
def _model(name: str) -> Encode:
    """Without its vocabulary a model still loads, and gives every text the same vector."""
    model = _load(name)
    one, other = model(["parcel", "password"])
    if (one == other).all():
        raise ParameterError(f"the embedder {name} knows no words; its vocabulary may be missing")
    return model


def _load(name: str) -> Encode:
    is_path = os.path.isabs(name) or name.startswith(".")
    if is_path and not os.path.isdir(name):
        raise ParameterError(f"cannot load the embedder {name}: there is no such folder")
    ways: dict[str, Callable[[str], Encode]] = {
        "sentence_transformers": _with_pytorch,
        "onnxruntime": _with_onnx,
    }
    reasons = []
    for load in [load for module, load in ways.items() if find_spec(module)] or [_with_onnx]:
        try:
            return load(name)
        except MissingExtraError:
            raise
        except Exception as error:  # the hub, the files and the libraries each have their own kinds
            reasons.append(str(error).strip().partition("\n")[0])
    raise ParameterError(
        f"cannot load the embedder {name}: {reasons[0]:.300}; give the name of a "
        "sentence-transformers model or of one with ONNX weights, or a folder that holds one"
    )


def _with_onnx(name: str) -> Encode:
    return OnnxModel(name if "/" in name or os.path.isdir(name) else _OWNER + name)


def _with_pytorch(name: str) -> Encode:
    """A copy on this machine is used without asking the hub. No code of the model's is run."""
    load = require("sentence_transformers", "embedders").SentenceTransformer
    require("transformers.utils.logging", "embedders").disable_progress_bar()
    model = None
    with contextlib.suppress(Exception):  # the second try says why
        model = load(name, local_files_only=True)
    if model is None:
        logger.info("fetching the embedder %s", name)
        model = load(name)
    return lambda texts: model.encode(
        list(texts), normalize_embeddings=True, show_progress_bar=False
    )
