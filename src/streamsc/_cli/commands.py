"""The commands."""

import json
from pathlib import Path
from typing import Any

import click

from streamsc._cli import console, options
from streamsc._cli.advice import WithFlags
from streamsc.errors import ConnectorError, StateError

# \b keeps click from rewrapping the lines.
_EXAMPLES = """\b
Examples:
  streamsc run vectors.npy -o labels.csv
  streamsc run tickets.csv --text body --id ticket --state topics -o topics.csv
  streamsc run kafka://host:9092/rows --follow --state state -o labels.csv
"""


@click.command(epilog=_EXAMPLES)
@options.connectors
@click.option(
    "--exclude",
    multiple=True,
    callback=options.split_names,
    metavar="COL",
    help="Ignore this column.",
)
@click.option(
    "--features",
    multiple=True,
    callback=options.split_names,
    metavar="COL,...",
    help="Cluster these columns. [default: the numeric ones, or the one list column]",
)
@click.option(
    "--text",
    multiple=True,
    metavar="COL",
    help="Describe clusters by this text, and cluster it if there are no vectors (extra text). "
    "Several are joined. For a source with a text on each line, give any name.",
)
@click.option(
    "--missing", multiple=True, metavar="VALUE", help="A number or word that means not observed."
)
@click.option("--dry-run", is_flag=True, help="Say how the source would be read; write nothing.")
@click.option("--weight", metavar="COL", help="Count each row as this many.")
@click.option(
    "--events",
    metavar="SINK",
    help="Write each change to the clusters, such as a new kind, to a .jsonl file or a Kafka URL.",
)
@click.option(
    "--two-pass", is_flag=True, help="Learn the files first, then label with the final model."
)
@click.option(
    "--state",
    metavar="DIR",
    help="Keep checkpoints here, and resume from them. predict, inspect and report need it.",
)
@click.option(
    "--checkpoint-every",
    "checkpoint_rows",
    type=options.COUNT,
    default=500_000,
    show_default=True,
    metavar="ROWS",
    help="Rows between checkpoints.",
)
@click.option(
    "--checkpoint-seconds",
    type=options.POSITIVE,
    default=30.0,
    show_default=True,
    metavar="S",
    help="Seconds between checkpoints.",
)
@click.option("--exactly-once", is_flag=True, help="Write to Kafka in transactions. Needs --state.")
@click.option(
    "--dask",
    metavar="ADDRESS",
    help="Spread the files over a Dask cluster; 'local' starts one (extra dask).",
)
@options.model
@options.operation
def run(log_format: str, log_level: str, dask: str | None, dry_run: bool, **given: Any) -> None:
    """Learn from sources, and label each row as it arrives.

    A SOURCE is a file, a folder, a glob, - for standard input, or kafka://host:port/topic (extra
    kafka). Files may be CSV, JSON Lines, Parquet, Arrow, Avro, ARFF, libsvm, .npy or .npz, and may
    be compressed. Each row gives one row of output: row, the --id columns, cluster and score
    (higher is more unusual).
    """
    console.start_logging(log_format, log_level)
    given["features"] = given["features"] or None
    with console.supervised(graceful=not dask) as supervision:
        from streamsc import streaming

        model = options.take_model(given)
        source, sink = options.take_connectors(given)
        if dry_run:
            from streamsc._daemon.dry_run import dry_run as look
            from streamsc._insight.text import printable

            click.echo(printable("\n".join(look(source, _columns(given), supervision["stop"]))))
            return
        if dask:
            summary = _run_on_dask(source, sink, model, dask, given | supervision)
        else:
            summary = streaming.run(source, sink, model, **given, **supervision)
    console.voice_doubts(summary)
    console.explain_no_rows(summary)
    console.summarise(summary)
    if summary.stopped and not given["follow"] and (given["two_pass"] or not given["state"]):
        raise click.Abort


def _columns(given: dict[str, Any]) -> Any:
    from streamsc._columns.choice import from_options

    names = ("ids", "exclude", "features", "weight", "text", "missing")
    return from_options(*(given[name] for name in names))


def _run_on_dask(source: Any, sink: Any, model: Any, address: str, given: dict[str, Any]) -> Any:
    from streamsc._daemon.loop import details_named
    from streamsc._dask.files import run_files

    if given["follow"] or given["metrics_port"] is not None:
        raise click.UsageError("--dask is for files that have ended: no --follow or --metrics-port")
    if given["events"]:
        raise click.UsageError("--dask clusters all the rows at once, so there are no --events")
    columns = _columns(given)
    paths: dict[str, Any] = {
        name: given[name] and Path(given[name]) for name in ("state", "rejects")
    }
    others = {name: given[name] for name in ("overwrite", "on_batch")}
    details = details_named(levels=given["levels"], probability=given["probability"])
    return run_files(source, sink, model, address, columns, details=details, **paths, **others)


@click.command()
@options.connectors
@click.option("--state", required=True, metavar="DIR", help="A state folder, or a saved model.")
@options.operation
def predict(log_format: str, log_level: str, **given: Any) -> None:
    """Label sources with a saved state, without changing it.

    It reads the columns that the learner read, a --text that was embedded included.

    With --follow it picks up the learner's newer checkpoints, and on Kafka several such processes
    share the topic's partitions.
    """
    console.start_logging(log_format, log_level)
    with console.supervised() as supervision:
        from streamsc import streaming

        source, sink = options.take_connectors(given)
        given["ids"] = given["ids"] or None
        summary = streaming.predict(source, sink, **given, **supervision)
    console.summarise(summary)
    if summary.stopped and not given["follow"]:
        raise click.Abort


@click.command(short_help="Cluster handwritten digits, to try it out.")
@click.option("--state", metavar="DIR", help="Keep the state here, to try other commands on.")
def demo(state: str | None) -> None:
    """Cluster scikit-learn's handwritten digits as a stream, and score the result."""
    console.start_logging(level="warning")
    from streamsc._cli.demo import run_demo

    click.echo(run_demo(state))


@click.command(short_help="Show the clusters in a state folder or saved model.")
@click.argument("state", metavar="DIR", type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--events", is_flag=True, help="List all the events that it keeps, and nothing else.")
def inspect(state: Path, as_json: bool, events: bool) -> None:
    """Show the clusters, settings and positions in a state folder or saved model."""
    from streamsc._daemon.state import read_checkpoint, without_clusters
    from streamsc._insight.doubts import doubts
    from streamsc._insight.text import as_text, printable
    from streamsc._report.inspection import state_overview

    model, progress = read_checkpoint(state)
    if events and not as_json:
        click.echo(printable("\n".join(map(str, model.history.events)) or "no events yet"))
        return
    facts = state_overview(model, progress)
    facts["doubts"] = (
        doubts(model, WithFlags())
        if model.predictor
        else [without_clusters(state, model, progress)]
    )
    click.echo(json.dumps(facts, indent=2) if as_json else as_text(facts))


@click.command(short_help="Write an HTML page with a map of the clusters.")
@click.argument("state", metavar="DIR", type=Path)
@click.option(
    "--output",
    "-o",
    required=True,
    type=Path,
    metavar="FILE.html",
    help="The page; - for standard output.",
)
@click.option("--overwrite", is_flag=True, help="Replace a file that is not an earlier report.")
def report(state: Path, output: Path, overwrite: bool) -> None:
    """Write one self-contained HTML page about a state folder or saved model (extra report)."""
    from streamsc._daemon.state import read_checkpoint, without_clusters
    from streamsc._disk import write_atomically
    from streamsc._report.page import is_report, page
    from streamsc._saved.archive import CHECKPOINT

    saved = read_checkpoint(state)
    if str(output) != "-":
        if output.name == CHECKPOINT or (output.exists() and output.samefile(state)):
            raise ConnectorError(f"{output} would be both written and read; put it elsewhere")
        if not output.parent.is_dir():
            raise ConnectorError(f"cannot write {output}: there is no folder {output.parent}")
        if output.exists() and not overwrite and not is_report(output):
            raise ConnectorError(f"{output} exists; choose another output, or give --overwrite")
    if not saved[0].predictor:
        raise StateError(without_clusters(state, *saved))
    html = page(*saved, WithFlags()).encode(errors="replace")
    if str(output) == "-":
        click.echo(html)
    else:
        write_atomically(output, html)
        click.echo(f"streamsc: wrote {output}", err=True)


ALL = [run, predict, inspect, report, demo]
