"""The retained rows that are nearest to one."""

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.checks import check_count
from streamsc.errors import DataError, ParameterError
from streamsc.features.table import Table
from streamsc.insight.census import retained, shown_predictor
from streamsc.model.model import Model

_KINDS = {"row": pa.int64(), "cluster": pa.int64(), "similarity": pa.float64(), "text": pa.string()}


def similar_to(model: Model, row: Table, n: int) -> pa.Table:
    """Empty before there are clusters."""
    check_count("n", n, 1, False)
    with model.lock:
        if not (predictor := model.predictor):
            return pa.schema(_KINDS).empty_table()
        embedded = predictor.embed(predictor.preparation.apply(model.labeller.rows(row)))
        if not embedded.lengths[0] > 0:
            raise DataError("the row is blank, so no row is like it")
        return _nearest(model, predictor, *_candidates(model, predictor), embedded, n)


def similar_to_number(model: Model, number: int, n: int) -> pa.Table:
    with model.lock:
        predictor = shown_predictor(model)
        numbers, candidates = _candidates(model, predictor)
        if not 0 <= number < model.n_seen:
            raise ParameterError(f"there is no row {number}; the last is {model.n_seen - 1}")
        if number not in numbers:
            closest = numbers[np.abs(numbers - number).argmin()]
            raise ParameterError(
                f"row {number} is not retained, though row {closest} is: the model keeps a sample "
                "of the rows, and one of any that are the same"
                + "; give its text with --to"
                * bool(model.text and model.text.embeds)
            )
        asked = candidates.take(np.flatnonzero(numbers == number))
        return _nearest(model, predictor, numbers, candidates, asked, n)


def _candidates(model: Model, predictor: Predictor) -> tuple[Array, Embedded]:
    """The retained rows, and the latest ones, which have yet to be offered a place."""
    points, unread = retained(model)[1], model.learner.unread()
    if not unread:
        return points.numbers, points.embedded
    rows, numbers = unread
    latest = predictor.embed(rows)
    _, firsts = np.unique(latest.coordinates, axis=0, return_index=True)
    known = set(map(bytes, points.coordinates.round(4) + 0))
    new = [at for at in np.sort(firsts) if bytes(latest.coordinates[at].round(4) + 0) not in known]
    fresh = np.array(new, np.intp)[latest.lengths[new] > 0]
    joined = map(np.concatenate, zip(points.embedded, latest.take(fresh), strict=True))
    return np.append(points.numbers, numbers[fresh]), Embedded(*joined)


def _nearest(
    model: Model, predictor: Predictor, numbers: Array, among: Embedded, asked: Embedded, n: int
) -> pa.Table:
    encoder = predictor.encoder
    cosines = np.clip(encoder.unit_codes(among) @ encoder.unit_codes(asked)[0], -1, 1)
    cosines = (cosines if encoder.geometry.affine else np.abs(cosines)).astype(float).round(5)
    best = np.lexsort((numbers, -cosines))[:n]
    clusters = predictor.ids[predictor.clusters.mixture.assign(among.take(best)).clusters]
    texts = list(map(model.shown_texts.get, numbers[best].tolist()))
    return pa.table([numbers[best], clusters, cosines[best], texts], pa.schema(_KINDS))
