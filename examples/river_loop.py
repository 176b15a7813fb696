"""Predict, then learn, one dict at a time: image segments through a river pipeline."""

from river import datasets, metrics, preprocessing

from streamsc import StreamSC

model = preprocessing.StandardScaler() | StreamSC(n_clusters=7, warmup=600, seed=0)
agreement = metrics.VBeta()

for x, kind in datasets.ImageSegments():
    cluster = model.predict_one(x)  # -1 until the warm-up is over
    model.learn_one(x)
    if cluster >= 0:
        agreement.update(kind, cluster)

print(f"agreement with the true kinds (V-measure): {agreement.get():.2f}")
