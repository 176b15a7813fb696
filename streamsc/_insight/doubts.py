"""What looks doubtful about a model, in plain words, and what to try."""

from streamsc._online.model import Model

# The clusters are plain if the next eigenvalue is this much larger, or if they cut this little.
_CLEAR_GAP = 1.3
_CLEAN_CUT = 0.03
_TOO_MUCH_OUTSIDE = 0.15
_GIANT = 0.8
_FEW_ROWS_EACH = 15


def doubts(model: Model) -> list[str]:
    running, settings = model.clustered, model.settings
    if running is None:
        return [
            f"There are no clusters yet: {model.unlabelled:,} of the "
            f"{settings.warmup:,} warm-up rows have come."
        ]
    shares = running.sample.shares()
    clusters, count, found = running.predictor.clusters, len(shares), []
    values = clusters.eigenvalues
    gapless = 1 < count < len(values) and values[count] < _CLEAR_GAP * values[count - 1]
    if gapless and clusters.cut > _CLEAN_CUT:
        found.append(
            f"There is no clear gap after {count} eigenvalues, and {clusters.cut:.0%} of the links "
            "between neighbours cross clusters. The clusters blend into each other, or there is "
            "another number of them. Try another n_clusters, or leave it out."
        )
    if clusters.mixture.usual_outside > _TOO_MUCH_OUTSIDE:
        found.append(
            f"The dictionary leaves out {clusters.mixture.usual_outside:.0%} of a typical row. "
            "Unless that is noise, it is too small: try more n_atoms, and a longer warmup."
        )
    if count > 1 and max(shares) > _GIANT:
        found.append(
            f"One cluster has {max(shares):.0%} of the rows. If you did not expect that, look for "
            "a column that dominates (try standardize) or for a flood of one kind of row."
        )
    if count == 1 and settings.n_clusters is None:
        found.append("Only one cluster was found. If there are more that overlap, give n_clusters.")
    if running.sample.points.alive.sum() < _FEW_ROWS_EACH * count:
        found.append(
            f"There are under {_FEW_ROWS_EACH} distinct rows per cluster, which is little to go "
            "on. Feed more rows, raise max_points, or ask for fewer clusters."
        )
    if (lopsided := running.predictor.preparation.lopsided) is not None:
        found.append(
            f"Feature {model.features.names[lopsided]!r} spreads over 100 times more than "
            "most. If the columns are in different units, use standardize."
        )
    if model.running and model.running.detector.drifted and not settings.refresh_dictionary:
        found.append(
            "The stream has left the span of the dictionary, so new kinds of row are seen only "
            "in part. Start again with refresh_dictionary."
        )
    return found
