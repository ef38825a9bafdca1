"""The SQLite store: `Store` for the daemon, `History` for everyone who only reads."""
