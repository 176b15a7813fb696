"""How many rows the trends put in another cluster than `predict` does, over eight made-up days."""

from collections import Counter

import numpy as np

from benchmarks import common
from streamsc import StreamSC

DAY = 86_400
# Each with its `max_points`.
STREAMS = {
    "series/skab_pump": 10_000,
    "streams/insects": 10_000,
    "mnist_scatter": 10_000,
    "streams/dsads_by_subject": 2000,
    "gas_drift_raw8": 1500,
}


def main() -> None:
    options = common.parser(__doc__, STREAMS).parse_args()
    common.heading("Data", "Rows", "`max_points`", "Misplaced", "Had labels stayed as given")
    for name in options.only:
        X = common.load(options.data, name)[0]
        times = DAY * np.linspace(20_000, 20_008, len(X), endpoint=False)
        model = StreamSC(max_points=STREAMS[name], seed=0)
        model.learn_many(X, t=times)
        model.recluster()
        truth, wrong = Counter(zip(times // DAY, model.predict_many(X), strict=True)), []
        for as_given in (False, True):
            lines = model.trends(as_given=as_given).to_pylist()
            found = {(e["period"].timestamp() // DAY, e["cluster"]): e["rows"] for e in lines}
            wrong.append(f"{(Counter(found) - truth).total() / len(X):.1%}")
        common.row(name, f"{len(X):,}", f"{STREAMS[name]:,}", *wrong)


if __name__ == "__main__":
    main()
