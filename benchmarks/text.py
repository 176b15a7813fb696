"""`--text`: its accuracy, and its rate with a settled model beside that of wordllama alone."""

import csv
import json
import logging
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import common
from streamsc import StreamSC, streaming
from streamsc.features.text.wordllama import _model

NAMES = ("agnews", "banking77", "clinc150")
SETTLING, TIMED = 100_000, 50_000


def write(path: Path, texts: list[str]) -> Path:
    path.write_text("".join(json.dumps({"text": text}) + "\n" for text in texts))
    return path


def accuracy(source: Path, y: list[object], embedder: str | None) -> float:
    """Of the labels on arrival."""
    output, model = source.with_suffix(".csv"), {"n_clusters": len(set(y)), "seed": 0}
    streaming.run(source, output, model, text="text", embedder=embedder, overwrite=True)
    with output.open() as file:
        return common.accuracy(np.array(y), [row["cluster"] for row in csv.DictReader(file)])


def rates(texts: list[str], folder: Path) -> tuple[float, float]:
    """Texts a second, from a file to a file and in wordllama alone. No two texts are the same."""
    picks = np.random.default_rng(0).integers(len(texts), size=SETTLING + TIMED)
    stream, model = (
        [f"{texts[pick]} {n}" for n, pick in enumerate(picks)],
        StreamSC(text="text", seed=0),
    )
    model.learn_many(stream[:SETTLING])
    model.recluster()
    source = write(folder / "more.jsonl", stream[SETTLING:])
    elapsed = []
    streaming.run(
        source, folder / "more.csv", model, on_batch=lambda so_far: elapsed.append(so_far.seconds)
    )
    alone = common.seconds(partial(_model().embed, stream[SETTLING:], norm=True))
    return TIMED / elapsed[-1], TIMED / alone


def main() -> None:
    parser = common.parser(__doc__, NAMES)
    parser.add_argument("--embedder", help="also score this sentence-transformers model")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    embedders = [None, *filter(None, [options.embedder])]
    common.heading(
        "Texts",
        *(e or "wordllama" for e in embedders),
        "Texts a second",
        "wordllama alone",
        "Ratio",
    )
    for name in options.only:
        lines = (options.data / "text" / f"{name}.jsonl").read_text().splitlines()
        records = [json.loads(lines[i]) for i in np.random.default_rng(0).permutation(len(lines))]
        texts, y = [record["text"] for record in records], [record["label"] for record in records]
        with tempfile.TemporaryDirectory() as folder:
            ours, alone = rates(texts, Path(folder))
            scores = [accuracy(write(Path(folder, "in.jsonl"), texts), y, e) for e in embedders]
        speeds = (f"{round(rate, -2):,.0f}" for rate in (ours, alone))
        common.row(name, *common.cells(scores), *speeds, f"{ours / alone:.2f}")


if __name__ == "__main__":
    main()
