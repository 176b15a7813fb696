"""Text to vectors by a model's ONNX weights, with no PyTorch (extra `onnx`)."""

import contextlib
import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, groups, unit
from streamsc.algorithm.threads import parallel_map
from streamsc.checks import require

logger = logging.getLogger("streamsc")

_WEIGHTS = ("onnx/model", "model")
_FILES = [*(f"{each}.onnx*" for each in _WEIGHTS), "*.json"]
_MOST_TOKENS = 512  # of a text, unless the model says fewer
_TOKENS_AT_ONCE = 512  # so that a batch stays in the cache
# The steps of a sentence-transformers model that its ONNX weights and this file cover.
_STEPS = ("Transformer", "Pooling", "Normalize")


class OnnxModel:
    """Texts go in batches of one length, so that none is padded."""

    def __init__(self, name: str) -> None:
        """Given a folder, or a name on the Hugging Face hub. No code of the model's is run."""
        runtime, tokenizers = require("onnxruntime", "onnx"), require("tokenizers", "onnx")
        folder = Path(name) if Path(name).is_dir() else _fetched(name)
        if not (weights := _weights_in(folder)):
            raise ValueError("it has no ONNX weights, so it needs the extra 'embedders'")
        steps = [each["type"].rpartition(".")[2] for each in _read(folder / "modules.json")]
        pooling = _read(folder / "1_Pooling/config.json")
        modes = [key.removeprefix("pooling_mode_") for key, on in pooling.items() if on is True]
        modes = [pooling.get("pooling_mode") or "mean", *set(modes) - {"include_prompt"}]
        self._takes_first = modes[-1].startswith("cls")
        if set(steps) - set(_STEPS) or not (
            self._takes_first or modes[-1] in ("mean", "mean_tokens")
        ):
            raise ValueError(
                "it has steps beyond its ONNX weights, so it needs the extra 'embedders'"
            )
        lengths = [
            _read(folder / "sentence_bert_config.json").get("max_seq_length"),
            _read(folder / "tokenizer_config.json").get("model_max_length"),
        ]
        self._tokenizer = tokenizers.Tokenizer.from_file(str(folder / "tokenizer.json"))
        self._tokenizer.no_padding()
        self._tokenizer.enable_truncation(int(min(filter(None, [*lengths, _MOST_TOKENS]))))
        runtime.disable_telemetry_events()
        options = runtime.SessionOptions()
        options.intra_op_num_threads = 1  # each core takes a batch of its own
        self._session = runtime.InferenceSession(weights, options, ["CPUExecutionProvider"])

    def __call__(self, texts: Sequence[str]) -> Array:
        tokens = [each.ids for each in self._tokenizer.encode_batch(list(texts))]
        batches = [
            own[part]
            for own in groups(np.array(list(map(len, tokens))))
            for part in chunks(len(own), _TOKENS_AT_ONCE // max(len(tokens[own[0]]), 1) or 1)
        ]
        found = parallel_map(lambda own: self._pooled(np.array([tokens[i] for i in own])), batches)
        return unit(np.vstack(found)[np.argsort(np.concatenate(batches))])

    def _pooled(self, tokens: Array) -> Array:
        given = {"input_ids": tokens, "attention_mask": np.ones_like(tokens)}
        inputs = {
            each.name: given.get(each.name, 0 * tokens) for each in self._session.get_inputs()
        }
        states = self._session.run(None, inputs)[0]
        if states.ndim == 2:
            return states
        return states[:, 0] if self._takes_first else states.mean(axis=1)


def _fetched(name: str) -> Path:
    """A copy on this machine is used without asking the hub."""
    hub = require("huggingface_hub", "onnx")
    with contextlib.suppress(OSError):
        folder = Path(hub.snapshot_download(name, allow_patterns=_FILES, local_files_only=True))
        if _weights_in(folder) and (folder / "tokenizer.json").exists():
            return folder
    logger.info("fetching the embedder %s", name)
    hub.utils.disable_progress_bars()
    return Path(hub.snapshot_download(name, allow_patterns=_FILES))


def _weights_in(folder: Path) -> Path | None:
    return next(filter(Path.exists, (folder / f"{each}.onnx" for each in _WEIGHTS)), None)


def _read(path: Path) -> Any:
    return json.loads(path.read_bytes()) if path.exists() else {}
