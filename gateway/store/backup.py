"""A consistent copy of what a gateway could not make again."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from gateway.errors import GatewayError, InputError
from gateway.store.history import open_history
from gateway.store.schema import DATABASE_NAME

# The sequence marker is left out: restoring an old one would hand its numbers out again.
OTHER_FILES = ("calibration.json",)


def back_up(state_dir: Path, destination: Path) -> None:
    """Make the folder `destination`. It appears only once it is whole."""
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise InputError(f"{destination} exists already; name a new or empty folder")
    with open_history(state_dir) as history:
        try:
            with tempfile.TemporaryDirectory(dir=destination.parent, prefix=".backup-") as scratch:
                draft = Path(scratch, "draft")
                draft.mkdir()
                with closing(sqlite3.connect(draft / DATABASE_NAME)) as copy:
                    history.connection.backup(copy)
                    # One file that stands alone, and opens on read-only media.
                    copy.execute("PRAGMA journal_mode = DELETE")
                    (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise sqlite3.DatabaseError(verdict)
                for name in OTHER_FILES:
                    with suppress(FileNotFoundError):
                        shutil.copyfile(state_dir / name, draft / name)
                draft.rename(destination)
        except (OSError, sqlite3.Error) as error:
            raise GatewayError(f"no backup was written to {destination}: {error}") from error
