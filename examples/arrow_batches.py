"""Stream Arrow batches of handwritten digits from a Parquet file, and save the model."""

import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.datasets import load_digits
from sklearn.metrics import normalized_mutual_info_score

from streamsc import StreamSC

digits = load_digits()
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "digits.parquet")
    pq.write_table(pa.table(list(digits.data.T), names=digits.feature_names), path)

    model = StreamSC(n_clusters=10, warmup=1000, seed=0)
    for batch in pq.ParquetFile(path).iter_batches(batch_size=250):
        model.learn_many(batch)
    model.recluster()
    model.save(Path(folder, "digits.streamsc"))

    labels = StreamSC.load(Path(folder, "digits.streamsc")).predict_many(pq.read_table(path))

print(model.choices)
print(f"agreement with the digits (NMI): {normalized_mutual_info_score(digits.target, labels):.2f}")
