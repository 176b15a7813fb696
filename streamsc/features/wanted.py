"""What a user has asked of a source's columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from streamsc.errors import ParameterError
from streamsc.features.names import LINE, simplify
from streamsc.features.text.embedder import Choice, Embedder, TextInput
from streamsc.features.times import check_format
from streamsc.wording import option

OUTPUT_COLUMNS = ("row", "cluster", "score")


@dataclass(frozen=True)
class Wanted:
    ids: Sequence[str] = ()
    exclude: Sequence[str] = ()
    features: Sequence[str] = ()  # with none, they are chosen from the first rows
    texts: Sequence[str] = ()  # several are joined
    weight: str | None = None
    time: str | None = None
    time_format: str | None = None
    missing: Sequence[str] = ()  # stand for "not observed"
    embedder: Embedder = field(default_factory=Embedder)
    embeds: bool = False  # the texts are clustered, even beside vectors
    whole_lines: bool = False  # each is a text, whatever it holds
    group: str | None = None

    @classmethod
    def of(
        cls,
        *,
        ids: Sequence[str] | None = None,
        exclude: Sequence[str] = (),
        features: Sequence[str] | None = None,
        text: Sequence[str] | None = None,
        weight: str | None = None,
        time: str | None = None,
        time_format: str | None = None,
        missing: Sequence[str | float] | float = (),
        embedder: Choice = None,
        logs: bool = False,
        group: str | None = None,
    ) -> Self:
        """From the arguments of `run`."""
        check_format(time_format)
        stand_ins = [missing] if isinstance(missing, str | int | float) else missing
        wanted = cls(
            ids=list({simplify(name): name for name in as_names(ids or ())}.values()),
            exclude=as_names(exclude),
            features=as_names(features or ()),
            weight=weight,
            time=time,
            group=group,
            time_format=time_format,
            missing=[str(each).strip() for each in stand_ins],
            whole_lines=logs and not text,
        )
        wanted.check_ids_against(OUTPUT_COLUMNS)
        if embedder is not None and not (text or logs):  # a state may know the text
            return replace(wanted, embedder=Embedder.of(embedder), embeds=True)
        given = text_input(text, embedder, logs)
        if given and given.embeds and features:
            raise ParameterError(
                f"{option('logs', True)} and {option('embedder')} cluster the text, "
                f"so leave out {option('features')}"
            )
        return wanted.with_text(given) if given else wanted

    def with_text(self, text: TextInput) -> Self:
        return replace(
            self, texts=list(text.columns), embedder=text.embedder, embeds=bool(text.embeds)
        )

    def check_ids_against(self, output_columns: Sequence[str]) -> None:
        if clash := [name for name in self.ids if name in output_columns]:
            raise ParameterError(
                f"{option('ids', clash[:1])} clashes with the output's own column; rename it"
            )

    @property
    def passthrough(self) -> list[str]:
        """The columns that are read beside the features."""
        return [*self.ids, *self.texts, *filter(None, [self.weight, self.time, self.group])]

    def asks_for(self, name: str) -> bool:
        """Whether any option names this column."""
        return simplify(name) in self._named

    def is_copied(self, name: str) -> bool:
        """Whether a column or a nested field of this name must be read as it is written."""
        return simplify(name) in self._copied

    @cached_property
    def _named(self) -> set[str]:
        return set(map(simplify, [*self.passthrough, *self.features, *self.exclude]))

    @cached_property
    def _copied(self) -> set[str]:
        names = [*self.ids, *self.texts, *filter(None, [self.group])]
        return {simplify(each) for name in names for each in (name, name.rpartition(".")[2])}


def no_text() -> ParameterError:
    return ParameterError(
        f"an embedder needs a text to embed: name its column with {option('text')}"
    )


def text_input(text: Sequence[str] | None, embedder: Choice, logs: bool) -> TextInput | None:
    """From the arguments of these names."""
    names = list(dict.fromkeys(as_names(text or ()))) or ([LINE] if logs else [])
    if not all(isinstance(name, str) for name in names):
        raise ParameterError(f"text must be a column's name, or a list of them, not {text!r:.60}")
    if embedder is not None and not names:
        raise no_text()
    embeds = True if logs or embedder is not None else None
    return TextInput(names, Embedder.of(embedder, logs=logs), embeds) if names else None


def as_names(given: Sequence[str]) -> list[str]:
    """A lone name is a list of one, not of its letters."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
