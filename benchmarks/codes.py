"""A river classifier's accuracy on rows that it has yet to learn, alone and after `StreamSC`."""

import numpy as np
from river import linear_model, preprocessing

from benchmarks import common
from benchmarks.peers import as_dicts
from streamsc import StreamSC

SETS = ("gas_drift_raw8", "salinas_a", "yaleb")


def progressive(steps: object, X: np.ndarray, y: np.ndarray) -> float:
    model, right = preprocessing.StandardScaler() | steps, 0
    for x, label in zip(as_dicts(X), y.tolist(), strict=True):
        right += model.predict_one(x) == label
        model.learn_one(x, label)
    return right / len(y)


def main() -> None:
    options, classifier = common.parser(__doc__, SETS).parse_args(), linear_model.SoftmaxRegression
    common.heading("Data, shuffled", "Alone", "After StreamSC")
    for name in options.only:
        X, y = common.load(options.data, name, 0)
        ways = classifier(), StreamSC(seed=0) | classifier()
        common.row(name, *(f"{progressive(steps, X, y):.3f}" for steps in ways))


if __name__ == "__main__":
    main()
