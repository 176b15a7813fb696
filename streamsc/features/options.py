"""From a run's or a model's arguments to the columns that it asks for."""

from collections.abc import Iterable, Sequence

from streamsc.errors import ParameterError
from streamsc.features.choice import NO_TEXT, Columns
from streamsc.features.text.embedder import Choice, Embedder, TextInput

LINE = "line"  # the column of a log's lines, unless it is given a name


def from_options(
    *,
    ids: Sequence[str],
    exclude: Sequence[str],
    features: Sequence[str] | None,
    weight: str | None,
    text: Sequence[str] | None,
    missing: Sequence[str | float] | float,
    time: str | None,
    embedder: Choice,
    logs: bool,
) -> Columns:
    sentinels = [missing] if isinstance(missing, str | int | float) else missing
    columns = Columns(
        as_names(ids),
        as_names(exclude),
        None if features is None else as_names(features),
        weight=weight,
        missing=[str(each).strip() for each in sentinels],
        time=time,
        whole_lines=logs and not text,
    )
    if embedder is not None and not (text or logs):  # a state may know the text
        columns.embedder, columns.embeds = Embedder.of(embedder), True
    elif given := text_input(text, embedder, logs):
        if given.embeds and features:
            raise ParameterError(
                "--logs and --embedder cluster the text, so there are no --features"
            )
        columns.take_text_from(given)
    return columns


def text_input(text: Sequence[str] | None, embedder: Choice, logs: bool) -> TextInput | None:
    """From the arguments of these names."""
    names = list(dict.fromkeys(as_names(text or ()))) or [LINE] * logs
    if not all(isinstance(name, str) for name in names):
        raise ParameterError(f"text must be a column's name, or a list of them, not {text!r:.60}")
    if embedder is not None and not names:
        raise ParameterError(NO_TEXT)
    embeds = True if logs or embedder is not None else None
    return TextInput(names, Embedder.of(embedder, logs=logs), embeds) if names else None


def as_names(given: Sequence[str]) -> list[str]:
    """A lone name is a list of one, not of its letters."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
