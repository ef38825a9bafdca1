"""Options that several commands share."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path, readable=False),
    default="/etc/pv-gateway/config.toml",
    show_default=True,
    metavar="FILE",
    help="The configuration file.",
)
