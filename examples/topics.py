"""SketchSC as BERTopic's clusterer, on whole embeddings. It needs `pip install bertopic`."""

import numpy as np
from bertopic import BERTopic
from bertopic.dimensionality import BaseDimensionalityReduction
from sklearn.metrics import adjusted_rand_score

from streamsc import SketchSC
from streamsc.text import TextEmbedder

VOCABULARIES = [
    "invoice refund payment charge billing card receipt price",
    "password login account locked reset username signin email",
    "parcel courier delivery shipping tracking package address late",
]
rng = np.random.default_rng(0)
truth = rng.integers(3, size=400)
documents = [" ".join(rng.choice(VOCABULARIES[topic].split(), 6)) for topic in truth]

model = BERTopic(
    umap_model=BaseDimensionalityReduction(), hdbscan_model=SketchSC(3, random_state=0)
)
topics, _ = model.fit_transform(documents, TextEmbedder().transform_many(documents))
print(model.get_topic_info()[["Count", "Name"]])
print("adjusted Rand index", adjusted_rand_score(truth, topics))
