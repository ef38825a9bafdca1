"""Readers for the files that people bring: text in any encoding, sweep logs and tracer files."""
