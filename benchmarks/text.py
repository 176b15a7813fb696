"""`--text` beside the same texts' ready-made vectors, and beside the embedder's own rate."""

import csv
import json
import logging
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import common
from streamsc import streaming
from streamsc.text import TextEmbedder

NAMES = ("agnews", "banking77", "clinc150")


def clustered(source: Path, y: list[object], **options: str) -> tuple[float, float]:
    """The accuracy of a run's labels, and its seconds."""
    with tempfile.TemporaryDirectory() as folder:
        output, model = Path(folder, "out.csv"), {"n_clusters": len(set(y)), "seed": 0}
        seconds = streaming.run(source, output, model, **options).seconds
        with output.open() as file:
            return common.accuracy(
                np.array(y), [r["cluster"] for r in csv.DictReader(file)]
            ), seconds


def main() -> None:
    options = common.parser(__doc__, NAMES).parse_args()
    logging.disable(logging.WARNING)
    common.heading("Texts", "With --text", "Ready-made vectors", "Rate, against the embedder's")
    for name in options.only:
        lines = (options.data / "text" / f"{name}.jsonl").read_text().splitlines()
        records = [json.loads(lines[i]) for i in np.random.default_rng(0).permutation(len(lines))]
        X, y = common.load(options.data, f"sets/{name}_wordllama", 0)
        embed = partial(TextEmbedder().transform_many, [record["text"] for record in records])
        alone = min(common.seconds(embed) for _ in range(2))
        with tempfile.TemporaryDirectory() as folder:
            texts, vectors = Path(folder, "in.jsonl"), Path(folder, "in.npy")
            texts.write_text("\n".join(map(json.dumps, records)))
            np.save(vectors, X)
            ours, seconds = clustered(texts, [record["label"] for record in records], text="text")
            common.row(name, *common.cells([ours, clustered(vectors, list(y))[0], alone / seconds]))


if __name__ == "__main__":
    main()
