"""The commands that ask a state about its clusters, or name them. All work beside a daemon."""

import json
import re
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamsc.cli import console, options
from streamsc.errors import ConnectorError, ParameterError, StateError

if TYPE_CHECKING:
    from streamsc.daemon.state import Progress
    from streamsc.model.model import Model

_state = click.argument("state", metavar="DIR", type=Path)
_level = click.option(
    "--level", type=int, metavar="I", help="Show coarser or finer clusters; 0 is coarsest."
)
_as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")


def _with_clusters(state: Path) -> "tuple[Model, Progress | None]":
    from streamsc.daemon.state import read_checkpoint, without_clusters

    model, progress = read_checkpoint(state)
    if not model.predictor:
        raise StateError(without_clusters(state, model, progress))
    return model, progress


@click.command(short_help="Show the clusters: their sizes, names and words.")
@_state
@_level
@_as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print only the clusters, as CSV.")
@click.option("--events", is_flag=True, help="List only its events. --json has them anyway.")
@click.option("--details", is_flag=True, help="Also show the settings, positions and last events.")
def inspect(
    state: Path, level: int | None, as_json: bool, as_csv: bool, events: bool, details: bool
) -> None:
    """Show the clusters of a state folder or saved model."""
    from streamsc.cli.report.inspection import WithFlags, by_level, flat_table, state_overview
    from streamsc.connectors.addresses import open_sink
    from streamsc.daemon.state import read_checkpoint, without_clusters
    from streamsc.insight.formatting import as_text, one_line

    if as_csv and (as_json or events):
        raise click.UsageError("--csv has only the clusters: no --json or --events")
    model, progress = read_checkpoint(state)
    if as_csv:
        table = flat_table(model, level)
        open_sink("-").write(table, table["id"])
    elif events and not as_json:
        click.echo("\n".join(one_line(str(event)) for event in model.events) or "no events yet")
    else:
        facts = state_overview(model, progress, level, WithFlags())
        if not model.predictor:
            facts["doubts"] = [without_clusters(state, model, progress)]
        if as_json:
            click.echo(json.dumps(facts | by_level(model), indent=2, default=datetime.isoformat))
        else:
            click.echo(as_text(facts, with_details=details))


@click.command(short_help="Show which clusters are new, growing or fading.")
@_state
@click.option(
    "--by",
    type=click.Choice(["hour", "day", "week", "rows"]),
    default="day",
    help="The period, in UTC. [default: day, or rows if the run had no --time]",
)
@_level
@_as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print each period, cluster and count as CSV.")
def trends(state: Path, by: str, level: int | None, as_json: bool, as_csv: bool) -> None:
    """Count each cluster's rows by period, with the new and the growing ones first."""
    from streamsc.insight.formatting import trends_as_text
    from streamsc.insight.trends import Trends, trend_facts, trend_table

    if as_csv and as_json:
        raise click.UsageError("give either --csv or --json")
    model = _with_clusters(state)[0]
    if as_csv:
        from streamsc.connectors.addresses import open_sink

        table = trend_table(model, by, level).drop_columns("trend")
        open_sink("-").write(table, table["cluster"])
    elif as_json:
        click.echo(json.dumps(trend_facts(Trends.of(model, by, level)), default=datetime.isoformat))
    else:
        click.echo(trends_as_text(model, by, level))


@click.command(short_help="List the rows that are most like a text or a row.")
@_state
@click.option("--to", "text", metavar="TEXT", help="A text, if the model clusters texts.")
@click.option("--row", type=int, metavar="N", help="The number of a retained row.")
@click.option("-n", "count", type=options.COUNT, default=10, metavar="N", help="[default: 10]")
@_as_json
def similar(state: Path, text: str | None, row: int | None, count: int, as_json: bool) -> None:
    """List the retained rows that are nearest to a text, or to one of them."""
    if (text is None) == (row is None):
        raise click.UsageError("give either --to TEXT or --row N")
    from streamsc.features.texts import read_one
    from streamsc.insight.formatting import similar_as_text
    from streamsc.insight.similar import similar_to, similar_to_number

    model = _with_clusters(state)[0]
    if row is not None:
        found = similar_to_number(model, row, count).to_pylist()
    elif model.text and model.text.embeds:
        found = similar_to(model, read_one(text, model.text).table, count).to_pylist()
    else:
        raise ParameterError(f"the model in {state} clusters numbers, not texts; give --row N")
    click.echo(json.dumps(found, indent=2) if as_json else similar_as_text(found))


def _names(context: Any, parameter: Any, given: tuple[str, ...]) -> dict[int, str | None]:
    pairs = [re.fullmatch(r"\s*(-?\d+)\s*=(.*)", each, re.DOTALL) for each in given]
    if None in pairs:
        raise click.BadParameter(f"{given[pairs.index(None)]!r} is not like 3=Refunds")
    return {int(pair[1]): pair[2] for pair in pairs if pair}


def _merges(context: Any, parameter: Any, given: tuple[str, ...]) -> list[list[int]]:
    try:
        return [list(map(int, each.split(","))) for each in given]
    except ValueError:
        raise click.BadParameter("it takes ids with commas between them, as in 3,7") from None


@click.command(short_help="Name clusters, or merge them.")
@_state
@click.option(
    "--name",
    "names",
    multiple=True,
    callback=_names,
    metavar="ID=TEXT",
    help="Name a cluster. With no text, remove its name.",
)
@click.option(
    "--merge",
    "merges",
    multiple=True,
    callback=_merges,
    metavar="ID,ID",
    help="Make clusters one, for good. The first id lives on.",
)
@click.option(
    "--target-clusters",
    type=click.IntRange(min=1),
    metavar="N",
    help="Aim for about N clusters from now on.",
)
def edit(
    state: Path, names: dict[int, str | None], merges: list[list[int]], target_clusters: int | None
) -> None:
    """Name clusters or merge them, which keeps them for good; or aim for another number of them.

    --name and --merge may be repeated. A daemon running on the state takes the change at once.
    """
    if not (names or merges or target_clusters):
        raise click.UsageError("give --name ID=TEXT, --merge ID,ID or --target-clusters N")
    console.start_logging(level="error")
    from streamsc.daemon import edits

    if (row := edits.edit(state, edits.Edit(merges, names, target_clusters))) is None:
        click.echo("streamsc: the daemon is busy; the edit waits in its folder for it", err=True)
    else:
        click.echo(f"streamsc: the edit holds from row {row:,}", err=True)


@click.command(short_help="Write a page with a map and the trends, to read or to send.")
@_state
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
    """Write one self-contained HTML page about a state folder or saved model."""
    from streamsc.cli.report.page import is_report, page
    from streamsc.storage.archive import CHECKPOINT
    from streamsc.storage.disk import PRIVATE, write_atomically

    if str(output) != "-":
        is_state = output.exists() and state.exists() and output.samefile(state)
        if output.name == CHECKPOINT or is_state:
            raise ConnectorError(f"{output} would be both written and read; put it elsewhere")
        if not output.parent.is_dir():
            raise ConnectorError(f"cannot write {output}: there is no folder {output.parent}")
        if output.exists() and not overwrite and not is_report(output):
            raise ConnectorError(f"{output} exists; choose another output, or give --overwrite")
    html = page(*_with_clusters(state)).encode(errors="replace")
    if str(output) == "-":
        click.echo(html)
    else:
        write_atomically(output, html, PRIVATE)
        click.echo(f"streamsc: wrote {output}", err=True)


ALL = [inspect, trends, similar, edit, report]
