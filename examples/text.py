"""Cluster text with an open vocabulary: the docstrings of four parts of SciPy."""

import random
from collections import Counter

from river import feature_extraction
from scipy import linalg, ndimage, optimize, signal
from sklearn.metrics import normalized_mutual_info_score

from streamsc import StreamSC

documents = [
    (getattr(module, name).__doc__ or name, module.__name__)
    for module in (linalg, ndimage, optimize, signal)
    for name in module.__all__
]
random.Random(0).shuffle(documents)

clusterer = StreamSC(n_clusters=4, reduce_dim=512, warmup=300, seed=0)
model = feature_extraction.TFIDF(tokenizer_pattern="[a-z]{3,}") | clusterer
for text, _ in documents:
    model.learn_one(text)
clusterer.recluster()

labels, sources = [model.predict_one(text) for text, _ in documents], [s for _, s in documents]
for cluster in clusterer.subspaces:
    print(cluster, Counter(s for s, k in zip(sources, labels, strict=True) if k == cluster))
print(f"agreement with the modules (NMI): {normalized_mutual_info_score(sources, labels):.2f}")
