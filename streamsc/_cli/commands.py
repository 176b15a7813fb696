"""The commands."""

from typing import Any

import click

from streamsc._cli import console, options


@click.command()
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
    "--two-pass", is_flag=True, help="Learn the files first, then label with the final model."
)
@click.option("--state", metavar="DIR", help="Keep checkpoints here, and resume from them.")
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
@options.model
@options.operation
def run(log_format: str, log_level: str, **given: Any) -> None:
    """Learn from sources, and label each row as it arrives.

    A SOURCE is a file, a folder, a glob, - for standard input, or kafka://host:port/topic. Files
    may be CSV, JSON Lines, Parquet, Arrow, .npy or .npz, and may be compressed. Each row gives one
    row of output: row, the --id columns, cluster and score (higher is more unusual).
    """
    console.start_logging(log_format, log_level)
    with console.supervised() as supervision:
        from streamsc import streaming

        model = options.take_model(given)
        source, sink = options.take_connectors(given)
        given["features"] = given["features"] or None
        summary = streaming.run(source, sink, model, **given, **supervision)
    console.summarise(summary)


@click.command()
@options.connectors
@click.option("--state", required=True, metavar="DIR", help="A state folder, or a saved model.")
@options.operation
def predict(log_format: str, log_level: str, **given: Any) -> None:
    """Label sources with a saved state, without changing it.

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


@click.command()
@click.option("--state", metavar="DIR", help="Keep the state here, to try other commands on.")
def demo(state: str | None) -> None:
    """Cluster scikit-learn's handwritten digits as a stream, and score the result."""
    console.start_logging(level="warning")
    from streamsc._cli.demo import run_demo

    click.echo(run_demo(state))


ALL = [run, predict, demo]
