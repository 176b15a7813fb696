"""Follow a stream in which two subspaces appear and one ends.

Writes changing_stream.png, with the extra `report`.
"""

import matplotlib.pyplot as plt
import numpy as np

from streamsc import StreamSC, plots

rng = np.random.default_rng(0)
bases = rng.normal(size=(5, 4, 100))
model = StreamSC(half_life=3000, refresh_dictionary=True, n_atoms=30, max_points=2000, seed=0)

for active in [[0, 1, 2]] * 8 + [[1, 2, 3, 4]] * 10:
    truth = rng.choice(active, 1000)
    rows = np.einsum("id,idf->if", rng.normal(size=(1000, 4)), bases[truth])
    model.learn_many(rows + 0.1 * rng.normal(size=rows.shape))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
plots.sizes_over_time(model, left)
plots.cluster_map(model, right)
figure.savefig("changing_stream.png", dpi=90)

print(*model.events, sep="\n")
pairs = set(zip(truth.tolist(), model.predict_many(rows).tolist(), strict=True))
print(f"subspaces now in the stream, per cluster: {len(pairs) / len(model.subspaces):.2f}")
