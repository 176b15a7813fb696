"""What looks doubtful about a model, in plain words, and what to try."""

from collections.abc import Iterator

from streamsc._online.current import Current
from streamsc._online.model import Model
from streamsc._online.sketching import usual_atoms

# The clusters are plain if the next eigenvalue is this much larger, or if they cut this little.
_CLEAR_GAP, _CLEAN_CUT = 1.15, 0.02
_TOO_MUCH_OUTSIDE = 0.15
_GIANT = 0.8
_FEW_ROWS_EACH = 8


def doubts(model: Model) -> list[str]:
    with model.lock:
        if current := model.current:
            return [*_of_the_clusters(model, current), *_of_the_rows(model, current)]
        return [f"There are no clusters yet, after {model.n_seen:,} rows: the model is warming up."]


def _of_the_clusters(model: Model, current: Current) -> Iterator[str]:
    clusters, told = current.predictor.clusters, model.settings.n_clusters
    shares, values = current.sample.shares(), clusters.eigenvalues
    count, others = len(shares), [n for n in clusters.levels.counts if n != len(shares)]
    levels = f" The other levels have {', '.join(map(str, others))} clusters." * bool(others)
    gapless = 1 < count < len(values) and values[count] < _CLEAR_GAP * values[count - 1]
    if gapless and clusters.leak > _CLEAN_CUT:
        cause = "The clusters blend into each other, or there is another number of them."
        advice = (
            "Trust the rows with a high probability." if told else "Give n_clusters if you know it."
        )
        yield (
            f"There is no clear gap after {count} eigenvalues, and {clusters.leak:.0%} of the "
            f"links between neighbours cross clusters. {cause} {advice}{levels}"
        )
    if count > 1 and shares.max() > _GIANT:
        yield (
            f"One cluster has {shares.max():.0%} of the rows. "
            "If you did not expect that, look for a "
            f"flood of one kind of row, or use a finer level.{levels}"
        )
    if told and count < told:
        yield (
            f"There are only {count} of the {told} clusters that were asked for. The rows so far "
            "show no more; others may yet come."
        )
    if count == 1 and not told:
        yield "Only one cluster was found. If there are more that overlap, give n_clusters."
    if current.sample.points.copies @ current.sample.points.alive < _FEW_ROWS_EACH * count:
        full = current.sample.points.alive.sum() >= 0.9 * model.settings.max_points
        yield (
            f"There are under {_FEW_ROWS_EACH} rows for each cluster, which is little to go on. "
            f"{'Raise max_points' if full else 'Feed more rows'}, or use a coarser level."
        )


def _of_the_rows(model: Model, current: Current) -> Iterator[str]:
    settings, predictor = model.settings, current.predictor
    outside, usual = predictor.clusters.mixture.usual_outside, usual_atoms(settings)
    # What the usual dictionary leaves out is mostly noise, and more atoms do not help.
    if outside > _TOO_MUCH_OUTSIDE and (settings.n_atoms or usual) < usual:
        yield (
            f"The dictionary leaves out {outside:.0%} of a typical row. Unless that is noise, it "
            "is too small: raise n_atoms, or leave it out."
        )
    if (lopsided := predictor.preparation.lopsided) is not None:
        yield (
            f"Feature {model.features.names[lopsided]!r} spreads over 100 times more than "
            "most. If the columns are in different units, use standardize."
        )
    if model.settled and current.detector.drifted and not settings.refresh_dictionary:
        yield (
            "The stream has left the span of the dictionary, so new kinds of row are seen only "
            "in part. Start again without refresh_dictionary=False."
        )
