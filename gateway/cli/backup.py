"""`pv-gateway backup`."""

from pathlib import Path

import click

from gateway.cli.options import config_option


@click.command("backup")
@click.argument("folder", type=click.Path(path_type=Path))
@config_option
def command(folder: Path, config: Path) -> None:
    """Copy the database and calibration to a new FOLDER. Safe beside the running daemon."""
    from gateway.settings import load_settings
    from gateway.store.backup import back_up

    back_up(load_settings(config).gateway.state_dir, folder.absolute())
    click.echo(f"Backed up to {folder}", err=True)
