"""The commands that read rows."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from streamsc.cli import answers, console, options
from streamsc.cli.help import Grouped

# \b keeps click from rewrapping the lines.
_EXAMPLES = """\b
Examples:
  streamsc run vectors.npy -o labels.csv
  streamsc run tickets.csv --text body --time created --state topics -o topics.csv
  streamsc run app.log --logs --follow --state kinds --events events.jsonl -o labels.csv
  streamsc run kafka://host:9092/rows --follow --state state -o labels.csv
"""


@click.command(
    cls=Grouped, epilog=_EXAMPLES, short_help="Learn from files or Kafka, and label each row."
)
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
    help="Cluster the text in this column (extra text); beside vectors, it only describes them. "
    "Several are joined. For a source with a text on each line, give any name.",
)
@click.option(
    "--logs", is_flag=True, help="Each line, or the --text, is a log line. Find the kinds of line."
)
@click.option(
    "--embedder",
    metavar="MODEL",
    help="Embed the --text by this sentence-transformers model or folder (extra embedders).",
)
@click.option(
    "--time", metavar="COL", help="The rows' own times, for trends. Kafka has kafka_timestamp."
)
@click.option("--group", metavar="COL", help="Whose row it is, such as a tenant's, for trends.")
@click.option(
    "--time-format",
    metavar="F",
    help="Their strptime format, such as '%d/%m/%Y %H:%M'. [default: worked out]",
)
@click.option(
    "--missing", multiple=True, metavar="VALUE", help="A number or word that means not observed."
)
@click.option("--dry-run", is_flag=True, help="Say how the source would be read; write nothing.")
@click.option("--weight", metavar="COL", help="Count each row as this many.")
@click.option(
    "--events",
    metavar="SINK",
    help="Send each event, such as a new kind, to a .jsonl file, a Kafka URL or an https:// URL.",
)
@click.option(
    "--two-pass", is_flag=True, help="Learn the files first, then label with the final model."
)
@click.option(
    "--state",
    metavar="DIR",
    help="Keep checkpoints here, and resume from them. The other commands read it.",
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
    stop = threading.Event()
    if dask:
        console.interrupt_on_signal()
    else:
        console.stop_on_signal(stop)
    from streamsc.algorithm.threads import one_blas_thread
    from streamsc.daemon.api import run_with
    from streamsc.daemon.options import RunOptions

    model, two_pass = options.take_model(given), given.pop("two_pass")
    source, sink = options.take_connectors(given)
    asked = RunOptions.of(source, sink, **given, stop=stop)
    if dry_run:
        return _dry_run(asked)
    # The process is ours, so BLAS keeps to one thread throughout, and always rounds alike.
    with console.progress() as on_batch, one_blas_thread():
        asked = replace(asked, on_batch=on_batch)
        if dask:
            from streamsc.daemon.dask.files import run_files

            summary = run_files(asked, model, dask)
        else:
            summary = run_with(asked, model, two_pass=two_pass)
    console.log_doubts(summary)
    console.explain_no_rows(summary)
    console.summarise(summary)
    if summary.stopped and not given["follow"] and (two_pass or not given["state"]):
        raise click.Abort


def _dry_run(asked: Any) -> None:
    from streamsc.daemon.dry_run import dry_run
    from streamsc.insight.formatting import printable

    click.echo(printable("\n".join(dry_run(asked))))


@click.command(cls=Grouped, short_help="Label rows with a saved state, without changing it.")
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
    console.stop_on_signal(stop := threading.Event())
    from streamsc import streaming

    source, sink = options.take_connectors(given)
    given["ids"] = given["ids"] or None
    with console.progress() as on_batch:
        summary = streaming.predict(source, sink, **given, stop=stop, on_batch=on_batch)
    console.summarise(summary)
    if summary.stopped and not given["follow"]:
        raise click.Abort


@click.command(short_help="Try it on handwritten digits, or with --text on support tickets.")
@click.option("--text", is_flag=True, help="Use made-up support tickets (extra text).")
@click.option("--state", metavar="DIR", help="Keep the state here, to try other commands on.")
@click.option("--data", type=Path, metavar="FILE.csv", help="Keep the rows here, to try run on.")
def demo(text: bool, state: str | None, data: Path | None) -> None:
    """Cluster scikit-learn's handwritten digits as a stream, and score the result.

    With --text, follow four weeks of support tickets, in which a new topic appears.
    """
    console.start_logging(level="error")
    rows = "four weeks of made-up support tickets" if text else "handwritten digits"
    click.echo(f"Clustering {rows}...", err=True)
    from streamsc.cli.demo import digits_demo, tickets_demo

    click.echo((tickets_demo if text else digits_demo)(state, data))


ALL = [demo, run, predict, *answers.ALL]
