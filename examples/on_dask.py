"""Fit and label a Dask array of digits on a local cluster of two processes (extra `dask`)."""

import dask.array as da
from dask.distributed import Client, LocalCluster
from sklearn.datasets import load_digits
from sklearn.metrics import normalized_mutual_info_score

from streamsc import StreamSC, distributed

if __name__ == "__main__":
    digits = load_digits()
    rows = da.from_array(digits.data, chunks=(300, -1))
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, host="127.0.0.1", **loopback) as cluster, Client(cluster):
        model = distributed.fit(StreamSC(n_clusters=10, seed=0), rows)
        labels = distributed.predict(model, rows).compute()
    agreement = normalized_mutual_info_score(digits.target, labels)
    print(f"agreement with the digits (NMI): {agreement:.2f}")
