"""`run` and `predict`: the command line's loops, for Python."""

import math
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from streamsc.checks import check_positive
from streamsc.connectors.addresses import Address, open_event_sink, open_sink, open_source
from streamsc.connectors.base import Output, Sink, Source, as_output
from streamsc.connectors.files.source import FileSource
from streamsc.daemon.labelling import Labelling, columns_for, load_ready
from streamsc.daemon.learning import Learning
from streamsc.daemon.loop import RunOptions, details_named
from streamsc.daemon.resuming import begin, resume, target_of
from streamsc.daemon.state import Progress, has_checkpoint, rejects_path
from streamsc.daemon.status import Summary
from streamsc.daemon.two_pass import Discard, run_twice
from streamsc.errors import ParameterError, StateError
from streamsc.estimators.stream import StreamSC, estimator_of, model_of
from streamsc.features.choice import Columns
from streamsc.features.options import as_names, from_options
from streamsc.features.text.embedder import Choice
from streamsc.formats.base import RunContext
from streamsc.storage.disk import user_path
from streamsc.storage.lock import locked

# How often a labeller's output is made durable, and its place told to its consumer group.
_LABELLING_COMMIT_ROWS, _LABELLING_COMMIT_SECONDS = 1_000_000, 2.0
# A language model takes a second or two for so many texts, and a stop must not wait much longer.
_SLOW_BATCH_ROWS = 256


def run(
    source: Source | Address,
    sink: Sink | Address = "-",
    model: StreamSC | Mapping[str, Any] | None = None,
    *,
    state: Address | None = None,
    follow: bool = False,
    two_pass: bool = False,
    ids: Sequence[str] = (),
    exclude: Sequence[str] = (),
    features: Sequence[str] | None = None,
    weight: str | None = None,
    text: str | Sequence[str] | None = None,
    embedder: Choice = None,
    logs: bool = False,
    time: str | None = None,
    missing: Sequence[str | float] | float = (),
    events: Sink | Address | None = None,
    levels: bool = False,
    probability: bool = False,
    names: bool = False,
    rejects: Address | None = None,
    overwrite: bool = False,
    checkpoint_rows: int = 500_000,
    checkpoint_seconds: float = 30.0,
    metrics_port: int | None = None,
    metrics_host: str = "127.0.0.1",
    stop: threading.Event | None = None,
    on_batch: Callable[[Summary], None] | None = None,
) -> Summary:
    """Learn from a source and write each row's label to a sink, as `streamsc run` does.

    Parameters
    ----------
    source, sink
        Objects, or addresses for `open_source` and `open_sink`.
    model
        A `StreamSC`, or a dict of its arguments. If `state` has a checkpoint, the model continues
        from there, and what is given here must agree with it.
    state
        A folder for checkpoints. The same call then resumes after any crash.
    follow
        Wait for more rows at the end of the source, until `stop` is set.
    two_pass
        Learn all the files, then label them with the final model.
    ids, exclude, features
        Columns to pass to the output, to ignore, and to cluster (by default, the numeric ones).
    weight
        A column of row weights.
    text
        A column that describes the clusters, and is embedded if the rows have no vectors.
        Several are joined.
    embedder, logs
        As for `StreamSC`. With `logs` and no `text`, each line of the source is a log line.
    time
        A column of the rows' own times, for `trends`.
    missing
        Numbers or words that mean "not observed".
    events
        A JSON Lines file or a Kafka topic for the model's events, committed with the labels.
    levels, probability, names
        Add the columns `level_0` to `level_5`, `probability` and `name` to the output.
    rejects
        A JSON Lines file for bad records, by default in `state`. With neither, one is an error.
    overwrite
        Replace an output that exists, unless `state` has been writing it.
    checkpoint_rows, checkpoint_seconds
        A checkpoint is taken when either has passed, and at the end.
    metrics_port, metrics_host
        Where to serve /metrics and /health.
    stop
        Set it, from any thread or a signal handler, to finish the batch, checkpoint and return.
    on_batch
        Called with the summary so far after each batch, and a few times a second while idle.
    """
    check_positive("checkpoint_rows", checkpoint_rows)
    check_positive("checkpoint_seconds", checkpoint_seconds)
    if not isinstance(model, StreamSC | Mapping | None):
        raise ParameterError(f"model must be a StreamSC or a dict, not {type(model).__name__}")
    source, sink = _connect(source, sink)
    if two_pass and (follow or not isinstance(source, FileSource) or not source.rereadable()):
        raise ParameterError("--two-pass reads everything twice, so it needs files that have ended")
    folder = None if state is None else user_path(state)
    wanted, reading = _split_text_arguments(
        model, {"text": text, "embedder": embedder, "logs": logs}
    )
    columns = from_options(
        ids=ids,
        exclude=exclude,
        features=features,
        weight=weight,
        missing=missing,
        time=time,
        **reading,
    )
    details = details_named(levels=levels, probability=probability, names=names)
    with locked(folder):
        output = Discard() if two_pass else sink
        target = target_of(wanted)
        progress = Progress(columns, details=details, sink_path=output.name, target_clusters=target)
        if folder and has_checkpoint(folder):
            learner, progress = resume(folder, wanted, progress, output)
        else:  # the final model of two passes labels the first rows too
            learner = begin(wanted, columns, may_forget=not two_pass)
        context = RunContext(
            follow=follow,
            resumable=bool(folder),
            overwrite=overwrite,
            batch_rows=int(min(_batch_rows(progress.columns), checkpoint_rows or math.inf)),
            stop=stop or threading.Event(),
            columns=progress.columns,
        )
        events = events if isinstance(events, Sink | None) else open_event_sink(events)
        options = RunOptions(
            source,
            sink,
            context,
            rejects_path(rejects, folder),
            commit_rows=checkpoint_rows or math.inf,
            commit_seconds=checkpoint_seconds or math.inf,
            metrics_host=metrics_host,
            metrics_port=metrics_port,
            on_batch=on_batch,
            details=details,
            events=None if events is None else as_output(events),
            time=time,
        )
        if two_pass:
            return run_twice(options, learner, progress, folder)
        return Learning(options, learner, progress, folder).run()


def _split_text_arguments(
    model: StreamSC | Mapping[str, Any] | None, reading: dict[str, Any]
) -> tuple[StreamSC | Mapping[str, Any], dict[str, Any]]:
    """The model, and the arguments on text, which may have been given to it instead."""
    if isinstance(model, StreamSC):
        own = {} if model.n_seen else vars(model)
        return model, {name: value or own.get(name, value) for name, value in reading.items()}
    others = dict(model or {})
    return others, {name: others.pop(name, None) or value for name, value in reading.items()}


def _batch_rows(columns: Columns) -> int:
    return RunContext.batch_rows if columns.embedder.is_built_in else _SLOW_BATCH_ROWS


def predict(
    source: Source | Address,
    sink: Sink | Address = "-",
    *,
    state: StreamSC | Address,
    follow: bool = False,
    ids: Sequence[str] | None = None,
    levels: bool = False,
    probability: bool = False,
    names: bool = False,
    rejects: Address | None = None,
    overwrite: bool = False,
    metrics_port: int | None = None,
    metrics_host: str = "127.0.0.1",
    stop: threading.Event | None = None,
    on_batch: Callable[[Summary], None] | None = None,
) -> Summary:
    """Label a source without learning from it, as `streamsc predict` does.

    `state` is a state folder, a saved model or a model, and is never changed. With `follow`, newer
    checkpoints are picked up. `ids` defaults to those of the learner's that the source has. The
    other arguments are those of `run`.
    """
    source, sink = _connect(source, sink)
    stop = stop or threading.Event()
    if isinstance(state, StreamSC):
        model, progress, watched = state, None, None
        if model_of(model).predictor is None:
            raise StateError("the model is still warming up, and has no clusters yet")
    else:
        inner, progress = load_ready(user_path(state), follow, stop)
        model, watched = estimator_of(inner), user_path(state) if follow else None
    columns = columns_for(model_of(model), progress, None if ids is None else as_names(ids))
    if columns.embeds:
        columns.embedder.load()
    context = RunContext(
        follow=follow,
        overwrite=overwrite,
        batch_rows=_batch_rows(columns),
        stop=stop,
        columns=columns,
        shared=True,
    )
    options = RunOptions(
        source,
        sink,
        context,
        rejects_path(rejects, None),
        commit_rows=_LABELLING_COMMIT_ROWS,
        commit_seconds=_LABELLING_COMMIT_SECONDS,
        metrics_host=metrics_host,
        metrics_port=metrics_port,
        on_batch=on_batch,
        details=details_named(levels=levels, probability=probability, names=names),
    )
    return Labelling(options, model, watched).run()


def _connect(source: Source | Address, sink: Sink | Address) -> tuple[Source, Output]:
    if not isinstance(source, Source | str | os.PathLike):
        raise ParameterError(
            f"the source must be a Source or an address, not {type(source).__name__}; "
            "open_source(a, b, ...) joins several"
        )
    return (
        source if isinstance(source, Source) else open_source(source),
        as_output(sink if isinstance(sink, Sink) else open_sink(sink)),
    )
