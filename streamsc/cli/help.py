"""Help that lists the flags in groups, with the everyday ones first."""

import click

_GROUPS = {
    "Everyday": "output state id text logs time time_format events clusters follow dry-run help",
    "More columns in the output": "names levels probability",
    "Which columns to use": "features exclude missing weight standardize embedder",
    "Reading and writing": "encoding delimiter decimal header "
    "output-format overwrite rejects two-pass dask",
    "Kafka": "kafka-config schema-registry exactly-once",
    "Running as a service": "checkpoint-every checkpoint-seconds "
    "metrics-port metrics-host log-format log-level",
    "The model (it needs none of these)": "",
}
_PLACES = {
    f"--{flag}": (group, place)
    for group, flags in _GROUPS.items()
    for place, flag in enumerate(flags.split())
}


class Grouped(click.Command):
    """A flag that no group lists is in the last."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        listed: dict[str, list[tuple[int, tuple[str, str]]]] = {group: [] for group in _GROUPS}
        for order, flag in enumerate(self.get_params(ctx)):
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx)):
                known = [_PLACES[name] for name in flag.opts if name in _PLACES]
                group, place = known[0] if known else (list(_GROUPS)[-1], order)
                listed[group].append((place, record))
        for group, records in listed.items():
            if records:
                with formatter.section(group):
                    formatter.write_dl([record for _, record in sorted(records)], col_max=26)


class InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)
