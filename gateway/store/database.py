"""The daemon's connection to its database, through full disks and damaged files."""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import structlog

from gateway.errors import GatewayError
from gateway.store.schema import DATABASE_NAME, format_version, migrate

log = structlog.get_logger()

STORAGE_ERRORS = (sqlite3.Error, zlib.error, OSError)
WAL_LIMIT_BYTES = 2**20
# A large database on an SD card takes minutes to read, and the service watchdog would not wait.
CHECK_LIMIT_S = 10.0
SALVAGE_LIMIT_S = 20.0


def is_corruption(error: BaseException) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, zlib.error) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def connect_read_only(path: Path) -> sqlite3.Connection:
    """Open without changing the file, beside a writer or where nothing can be written."""
    uri = f"{path.absolute().as_uri()}?mode=ro"
    connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        connection.close()
        wal = Path(f"{path}-wal")
        if is_corruption(error) or (wal.exists() and wal.stat().st_size):
            raise
        # The log's index could not be made. With no log, the file alone is the whole database.
        return sqlite3.connect(f"{uri}&immutable=1", uri=True, check_same_thread=False)
    return connection


def set_aside_files(state_dir: Path) -> list[str]:
    return sorted(path.name for path in state_dir.glob("corrupt-*.sqlite3"))


class Database:
    """One connection, for one thread at a time."""

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / DATABASE_NAME
        self._writable = False
        try:
            if self._is_sound():
                self.connection = self._open()
            else:
                self._start_anew()
        except STORAGE_ERRORS as error:
            raise GatewayError(
                f"cannot open {self.path}: {error}. Check the disk and the file's owner."
            ) from error

    @contextmanager
    def transaction(self, *, synced: bool) -> Iterator[sqlite3.Connection]:
        """An unsynced transaction may be undone by a power cut, but costs the card less."""
        if not self._writable:
            self.connection.close()
            self.connection = self._open()
            if not self._writable:
                raise sqlite3.OperationalError("database or disk is full")
        self.connection.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
        self.connection.execute("BEGIN IMMEDIATE")
        with self.connection:
            yield self.connection

    def replace_corrupt(self) -> None:
        self.connection.close()
        self._start_anew()

    def _is_sound(self) -> bool:
        if not self.path.exists():
            return True
        deadline = time.monotonic() + CHECK_LIMIT_S
        try:
            with closing(connect_read_only(self.path)) as connection:
                format_version(connection)
                connection.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
                return bool(connection.execute("PRAGMA quick_check(1)").fetchone()[0] == "ok")
        except sqlite3.Error as error:
            # Damage that was not reached in time is dealt with when it is met.
            return not is_corruption(error)

    def _open(self) -> sqlite3.Connection:
        self._writable = False
        try:
            connection = _connect(self.path)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise
            return self._open_on_full_disk()
        self._writable = True
        return connection

    def _open_on_full_disk(self) -> sqlite3.Connection:
        """A connection that serves reads until there is room again."""
        if self.path.exists():
            connection = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
            # This keeps the log's index in memory instead of in a file.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            if format_version(connection):
                return connection
            connection.close()
        return _connect(":memory:")

    def _start_anew(self) -> None:
        aside = self.path.with_name(f"corrupt-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.sqlite3")
        for suffix in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{self.path}{suffix}").rename(f"{aside}{suffix}")
        self.connection = self._open()
        rows = 0
        with suppress(*STORAGE_ERRORS), closing(connect_read_only(aside)) as damaged:
            with self.transaction(synced=True) as fresh:
                copied = _salvage(damaged, fresh)
            rows = copied
        log.error("the database is corrupt; started a new one", kept_as=str(aside), rows_saved=rows)


def _connect(path: Path | str) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    try:
        if format_version(connection) == 0:
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA wal_autocheckpoint = {WAL_LIMIT_BYTES // 4096}")
        connection.execute(f"PRAGMA journal_size_limit = {WAL_LIMIT_BYTES}")
        migrate(connection)
    except BaseException:
        connection.close()
        raise
    return connection


def _salvage(damaged: sqlite3.Connection, fresh: sqlite3.Connection) -> int:
    """Copy what can still be read, the most valuable first, from both ends of each table."""
    if format_version(damaged) != format_version(fresh):
        return 0
    deadline = time.monotonic() + SALVAGE_LIMIT_S
    copied = 0
    for table in ("state", "events", "outbox", "results"):
        for order in ("DESC", "ASC"):
            with suppress(sqlite3.DatabaseError):
                for row in damaged.execute(f"SELECT * FROM {table} ORDER BY rowid {order}"):
                    if time.monotonic() > deadline:
                        return copied
                    if _is_intact(row[-1]):
                        insert = (
                            f"INSERT OR IGNORE INTO {table} VALUES ({','.join('?' * len(row))})"
                        )
                        copied += fresh.execute(insert, row).rowcount
                break
    return copied


def _is_intact(blob: bytes) -> bool:
    try:
        zlib.decompress(blob)
    except (zlib.error, TypeError):
        return False
    return True
