"""`run` and `predict`: the command line's loops, for Python."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from streamsc.connectors.addresses import Address
from streamsc.connectors.base import Sink, Source
from streamsc.connectors.files.source import FileSource
from streamsc.daemon.labelling import Labelling, columns_for, load_ready
from streamsc.daemon.learning import learn
from streamsc.daemon.options import RunOptions
from streamsc.daemon.resuming import begin, resume, target_of
from streamsc.daemon.state import Progress, has_checkpoint
from streamsc.daemon.status import Summary
from streamsc.daemon.two_pass import Discard, run_twice
from streamsc.errors import ParameterError, StateError
from streamsc.estimators.stream import StreamSC, estimator_of, model_of
from streamsc.features.extraction import Extractor
from streamsc.features.text.embedder import Choice
from streamsc.storage.disk import user_path
from streamsc.storage.lock import locked
from streamsc.wording import option

# How often a labeller's output is made durable, and its place told to its consumer group.
_LABELLING_COMMITS: dict[str, Any] = {"checkpoint_rows": 1_000_000, "checkpoint_seconds": 2.0}
# A run's arguments that its model may have been given instead.
_OF_TEXT = ("text", "embedder", "logs")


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
    time_format: str | None = None,
    group: str | None = None,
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
    time, time_format
        A column of the rows' own times, for `trends`; and a `strptime` format if they need one.
    group
        A column that says whose row it is. The clusters are shared, and each group is counted.
    missing
        Numbers or words that mean "not observed".
    events
        A JSON Lines file, a Kafka topic or an HTTP address for the model's events.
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
    given = dict(locals())
    del given["model"], given["two_pass"]
    if not isinstance(model, StreamSC | Mapping | None):
        raise ParameterError(f"model must be a StreamSC or a dict, not {type(model).__name__}")
    if isinstance(model, StreamSC):
        own = {} if model.n_seen else vars(model)
        given |= {name: given[name] or own.get(name, given[name]) for name in _OF_TEXT}
    else:
        model = dict(model or {})
        given |= {name: model.pop(name, None) or given[name] for name in _OF_TEXT}
    return run_with(RunOptions.of(**given), model, two_pass=two_pass)


def run_with(
    options: RunOptions, model: StreamSC | Mapping[str, Any], *, two_pass: bool
) -> Summary:
    source, folder = options.source, options.folder
    if two_pass and (
        options.follow or not (isinstance(source, FileSource) and source.rereadable())
    ):
        raise ParameterError(
            f"{option('two_pass', True)} reads everything twice, so it needs files that have ended"
        )
    with locked(folder):
        output = Discard() if two_pass else options.sink
        progress = Progress(
            Extractor(options.wanted),
            details=list(options.details),
            sink_path=output.name,
            target_clusters=target_of(model),
        )
        if folder and has_checkpoint(folder):
            learner, progress = resume(folder, model, progress, output)
        else:  # the final model of two passes labels the first rows too
            learner, progress.columns = begin(model, options.wanted, may_forget=not two_pass)
        return (run_twice if two_pass else learn)(options, learner, progress)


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
    given: dict[str, Any] = locals() | _LABELLING_COMMITS | {"state": None}
    options = RunOptions.of(**given)
    if isinstance(state, StreamSC):
        model, progress, watched = state, None, None
        if model_of(model).predictor is None:
            raise StateError("the model is still warming up, and has no clusters yet")
    else:
        inner, progress = load_ready(user_path(state), follow, options.stop)
        model, watched = estimator_of(inner), user_path(state) if follow else None
    columns = columns_for(model_of(model), progress, None if ids is None else options.wanted.ids)
    if columns.wanted.embeds:
        columns.wanted.embedder.load()
    task = Labelling(options, model, columns, watched, shared=True)
    return task.loop.run(task, task.loop.arrivals(task.label))
