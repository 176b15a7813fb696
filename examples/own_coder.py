"""A coder of your own: orthogonal matching pursuit, which gives each row a few atoms."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import orthogonal_mp_gram
from sklearn.metrics import adjusted_rand_score

from streamsc import StreamSC


class OMP:
    def __init__(self, n_nonzero=12):
        self.n_nonzero = n_nonzero

    def fit(self, atoms, rows):
        """Called once for each dictionary. It returns the function that codes rows."""
        lengths = np.linalg.norm(atoms, axis=1)
        atoms = atoms / lengths[:, None]
        gram, count = atoms @ atoms.T, min(self.n_nonzero, *atoms.shape)

        def encode(rows):
            codes = orthogonal_mp_gram(gram, atoms @ rows.T, n_nonzero_coefs=count)
            return codes.T.reshape(len(rows), -1) / lengths

        return encode


if __name__ == "__main__":
    X, y = load_digits(return_X_y=True)
    model = StreamSC(10, coder=OMP(), seed=0)
    model.learn_many(X)
    model.recluster()
    print("atoms in the first row's code:", np.count_nonzero(model.transform_many(X[:1])))
    print(f"adjusted Rand index: {adjusted_rand_score(y, model.predict_many(X)):.2f}")
