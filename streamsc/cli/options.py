"""The flags, in the groups that commands share."""

import importlib
from collections.abc import Callable
from typing import Any, TypeVar

import click
from click import option

from streamsc.errors import ParameterError

Command = TypeVar("Command", bound=Callable[..., Any])


class _Whole(click.IntRange):
    name = "whole number"  # click's "not a valid integer range" reads as if a range were wanted


class _Real(click.FloatRange):
    name = "number"


COUNT = _Whole(min=1)
POSITIVE = _Real(min=0, min_open=True)


class _Registered(click.ParamType):  # type: ignore[type-arg]
    """One of a registry's names. It is imported only if the flag is given, to keep --help quick."""

    name = "name"

    def __init__(self, module: str, registry: str) -> None:
        self._module, self._registry = module, registry

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        names = getattr(importlib.import_module(f"streamsc.{self._module}"), self._registry)
        return click.Choice(list(names)).convert(value, param, ctx)


class _HalfLife(click.ParamType):  # type: ignore[type-arg]
    name = "rows"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        word = str(value).lower()
        return word if word in ("auto", "none") else POSITIVE.convert(value, param, ctx)


def _group(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorate in reversed(options):
            command = decorate(command)
        return command

    return apply


def split_names(
    context: click.Context, parameter: click.Parameter, given: tuple[str, ...]
) -> list[str]:
    return [name.strip() for names in given for name in names.split(",") if name.strip()]


def _switch(name: str, help: str) -> Callable[[Any], Any]:
    """On, off, or None if it was not given, so that a state's own setting stands."""
    return option(f"--{name}/--no-{name}", default=None, help=help)


model = _group(
    option(
        "--clusters",
        "-k",
        "n_clusters",
        type=COUNT,
        metavar="K",
        help="Number of clusters. [default: found from the data]",
    ),
    option(
        "--target-clusters",
        type=COUNT,
        metavar="N",
        help="Aim for about N clusters. Unlike --clusters, new kinds are still announced.",
    ),
    option("--seed", type=_Whole(min=0), metavar="N", help="Makes the labels repeatable."),
    _switch(
        "standardize",
        "Divide each column by its spread in the warm-up. [default: if their units differ]",
    ),
    option(
        "--half-life",
        type=_HalfLife(),
        metavar="ROWS",
        help="Let old rows fade; 'none' never does. [default: auto, as fast as the stream changes]",
    ),
    _switch(
        "refresh-dictionary",
        "Sketch a new dictionary when the stream leaves the old one. "
        "[default: auto, whenever it is needed]",
    ),
    _switch("label-outliers", "Label -1 the rows that fit no cluster. [default: no]"),
    _switch(
        "redact", "Hide secrets and e-mail addresses in the texts that are shown. [default: yes]"
    ),
    _switch("affine", "Whether subspaces may miss the origin. [default: from the warm-up]"),
    option(
        "--warmup",
        type=COUNT,
        metavar="ROWS",
        help="Rows that the dictionary is made from, whose labels wait for it. "
        "[default: 2000, and --follow gives provisional labels meanwhile]",
    ),
    option(
        "--max-points",
        type=_Whole(min=2),
        metavar="ROWS",
        help="Rows retained for reclustering. [default: 10000]",
    ),
    option(
        "--recluster-every",
        type=COUNT,
        metavar="ROWS",
        help="Rows between reclusters. [default: thins out]",
    ),
    option(
        "--coder",
        type=_Registered("algorithm.coding.coders", "CODERS"),
        help="How rows are coded: lsr, ssc or lrr. [default: lsr]",
    ),
    option(
        "--lambda",
        "lam",
        type=POSITIVE,
        metavar="X",
        help="The coder's lambda. [default: from the warm-up]",
    ),
    option(
        "--alpha",
        type=POSITIVE,
        metavar="X",
        help="Sets the lambda of --coder ssc by the paper's rule.",
    ),
    option(
        "--loss",
        type=click.Choice(["frobenius", "l21"]),
        help="The loss of --coder lrr. [default: frobenius]",
    ),
    option(
        "--sketch",
        type=click.Choice(["rademacher", "gaussian", "sparse", "hadamard"]),
        help="The random transform. [default: rademacher]",
    ),
    option(
        "--atoms",
        "--n-atoms",
        "n_atoms",
        type=COUNT,
        metavar="N",
        help="Size of the dictionary. [default: 128 to 256, or the features if fewer]",
    ),
    option(
        "--init",
        type=click.Path(exists=True, dir_okay=False),
        metavar="FILE",
        help="A .npy file with an atom in each row, to use in place of a sketch.",
    ),
    option(
        "--reduce-dim",
        type=COUNT,
        metavar="D",
        help="Hash the features down to this many. [default: 1024 if over 4096]",
    ),
    option(
        "--neighbors",
        "--n-neighbors",
        "n_neighbors",
        type=COUNT,
        metavar="N",
        help="Edges per row in the graph. [default: from the data]",
    ),
    option(
        "--graph-weights",
        type=click.Choice(["local", "regression", "heat", "binary"]),
        help="Weights of the edges. [default: from the data]",
    ),
)

connectors = _group(
    click.argument("sources", metavar="SOURCE...", nargs=-1, required=True),
    option(
        "--output",
        "-o",
        default="-",
        metavar="SINK",
        help="A .csv, .jsonl, .parquet or .arrow file, or a Kafka URL. When it must grow, .parquet "
        "or .arrow is a folder of parts. [default: - (CSV)]",
    ),
    option(
        "--output-format",
        type=_Registered("formats.output", "FORMATS"),
        help="Overrides the extension: csv, jsonl, parquet or arrow.",
    ),
    option(
        "--overwrite",
        is_flag=True,
        help="Replace an output that exists, unless --state has been writing it: that one goes on.",
    ),
    option("--follow", is_flag=True, help="Keep waiting for new rows and files."),
    option(
        "--id",
        "ids",
        multiple=True,
        callback=split_names,
        metavar="COL",
        help="Copy this column to the output. Kafka has kafka_key, kafka_offset and others.",
    ),
    option(
        "--levels",
        is_flag=True,
        help="Add the columns level_0 to level_5: nested clusters, from coarse to fine.",
    ),
    option("--names", is_flag=True, help="Add the name that `streamsc edit` gave each cluster."),
    option("--probability", is_flag=True, help="Add the chance that each label is right."),
    option(
        "--rejects",
        type=click.Path(dir_okay=False),
        metavar="FILE",
        help="Add bad records to this JSON Lines file.",
    ),
    option(
        "--encoding",
        metavar="NAME",
        help="Of text files, such as cp1252. [default: UTF-8, or as marked]",
    ),
    option(
        "--delimiter",
        metavar="CHAR",
        help="Between CSV fields; 'tab' for a tab. [default: detected]",
    ),
    option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="The decimal mark in CSV. [default: detected]",
    ),
    _switch("header", "Whether CSV has a line of names. [default: detected]"),
    option(
        "--kafka-config",
        type=click.Path(exists=True, dir_okay=False),
        metavar="FILE",
        help="librdkafka settings, as name=value lines; also the registry's basic.auth.user.info.",
    ),
    option(
        "--schema-registry",
        metavar="URL",
        help="Decode Kafka messages in the Confluent framing (extra avro).",
    ),
)

operation = _group(
    option(
        "--metrics-port",
        type=_Whole(0, 65535),
        metavar="N",
        help="Serve /metrics and /health (extra metrics).",
    ),
    option(
        "--metrics-host",
        default="127.0.0.1",
        show_default=True,
        metavar="HOST",
        help="The address to serve them on.",
    ),
    option(
        "--log-format",
        type=click.Choice(["text", "json"]),
        default="text",
        show_default=True,
        help="Of standard error.",
    ),
    option(
        "--log-level",
        type=click.Choice(["debug", "info", "warning", "error"]),
        default="info",
        show_default=True,
        help="The least that is logged.",
    ),
)


def take_model(given: dict[str, Any]) -> dict[str, Any]:
    """Remove the model's flags from `given`, and return those that were set as its arguments."""
    from dataclasses import fields

    from streamsc.algorithm.coding.coders import CODERS
    from streamsc.model.settings import Settings

    arguments = {
        f.name: value for f in fields(Settings) if (value := given.pop(f.name)) is not None
    }
    if "init" in arguments:
        arguments["init"] = _atoms_in(arguments["init"])
    if arguments.get("half_life") == "none":
        arguments["half_life"] = None
    tuning = {name: value for name in ("lam", "alpha", "loss") if (value := given.pop(name))}
    if tuning:
        coder = CODERS[arguments.get("coder", "lsr")]
        for name, owner in (("alpha", "ssc"), ("loss", "lrr")):
            if name in tuning and not hasattr(coder, name):
                raise ParameterError(f"--{name} goes with --coder {owner}")
        arguments["coder"] = type(coder)(**tuning)
    return arguments


def _atoms_in(path: str) -> object:
    import numpy as np

    from streamsc.algorithm.coding.given import GivenAtoms

    try:
        return GivenAtoms.of(np.lib.format.open_memmap(path, "r"))
    except (ValueError, EOFError) as error:
        raise ParameterError(
            f"--init needs a .npy file of atoms, and {path} is none: {error}"
        ) from None


def take_connectors(given: dict[str, Any]) -> tuple[Any, Any]:
    """Remove the flags that describe the source and sink from `given`, and return the two."""
    from streamsc.connectors.addresses import open_event_sink
    from streamsc.connectors.kafka.client import is_kafka
    from streamsc.features.text.redaction import without_secrets
    from streamsc.streaming import open_sink, open_source

    text = {name: given.pop(name) for name in ("encoding", "delimiter", "decimal", "header")}
    if text["delimiter"] in ("tab", "\\t"):
        text["delimiter"] = "\t"
    kafka, sources, output = given.pop("kafka_config"), given.pop("sources"), given.pop("output")
    source = open_source(
        *sources, **text, kafka_config=kafka, schema_registry=given.pop("schema_registry")
    )
    format, once = given.pop("output_format"), given.pop("exactly_once", False)
    if events := given.get("events"):
        if events == output:
            raise ParameterError(
                f"{without_secrets(events)} cannot also hold the events; choose another --events"
            )
        transactional = once and is_kafka(events)
        given["events"] = open_event_sink(events, kafka_config=kafka, exactly_once=transactional)
        once = once and (is_kafka(output) or not transactional)
    return source, open_sink(output, format=format, kafka_config=kafka, exactly_once=once)
