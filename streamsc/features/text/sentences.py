"""Text to vectors by a sentence-transformers model (extra `embedders`)."""

import contextlib
import functools
import logging
import os
from collections.abc import Sequence
from typing import Any

from streamsc.algorithm.arrays import Array
from streamsc.checks import require
from streamsc.errors import ParameterError

logger = logging.getLogger("streamsc")

# The library looks for a name with no owner under this one.
_OWNER = "sentence-transformers/"


def usual_name(given: str | os.PathLike[str]) -> str:
    """One spelling for each model: a folder's whole path, or a name without the usual owner."""
    name = os.path.expanduser(given)
    return os.path.realpath(name) if os.path.isdir(name) else name.removeprefix(_OWNER)


def embed(name: str, texts: Sequence[str]) -> Array:
    return _model(name).encode(list(texts), normalize_embeddings=True, show_progress_bar=False)


@functools.cache
def _model(name: str) -> Any:
    """Without its vocabulary a model still loads, and gives every text the same vector."""
    model = _load(name)
    one, other = model.encode(["parcel", "password"], show_progress_bar=False)
    if (one == other).all():
        raise ParameterError(f"the embedder {name} knows no words; its vocabulary may be missing")
    return model


def _load(name: str) -> Any:
    """A copy on this machine is used without asking the hub. No code of the model's is run."""
    load = require("sentence_transformers", "embedders").SentenceTransformer
    require("transformers.utils.logging", "embedders").disable_progress_bar()
    is_path = os.path.isabs(name) or name.startswith(".")
    if is_path and not os.path.isdir(name):
        raise ParameterError(f"cannot load the embedder {name}: there is no such folder")
    with contextlib.suppress(Exception):  # the second try says why
        return load(name, local_files_only=True)
    logger.info("fetching the embedder %s", name)
    try:
        return load(name)
    except Exception as error:  # the hub, the files and the library each have their own kinds
        why = str(error).strip().partition("\n")[0]
        raise ParameterError(
            f"cannot load the embedder {name}: {why:.300}; give the name of a "
            "sentence-transformers model, or a folder that holds one"
        ) from None
