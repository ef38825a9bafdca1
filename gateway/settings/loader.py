"""Reads the configuration file and applies the environment to it."""

import os
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_settings import SettingsError

from gateway.errors import InputError
from gateway.readers.text import read_text
from gateway.settings.problems import describe_errors, unknown_key
from gateway.settings.tables import ENV_PREFIX, Settings

MAX_BYTES = 1_000_000
T = TypeVar("T")


def load_settings(path: Path) -> Settings:
    """Raises `InputError` with one line per mistake. Relative paths start at the file."""
    content = _parse(path)
    # Checked here because pydantic-settings passes over unknown variables, and takes arguments
    # that start with an underscore as options of its own.
    problems = [unknown_key((key,)) for key in content if key not in Settings.model_fields]
    problems += _unknown_variables()
    try:
        settings = Settings(**{k: v for k, v in content.items() if k in Settings.model_fields})
    except ValidationError as error:
        problems += describe_errors(error)
    except SettingsError as error:
        problems.append(f"{error}: expected JSON in its {ENV_PREFIX}… environment variable")
    else:
        problems += _booleans_taken_for_numbers(content, settings, "")
    if problems:
        raise InputError("\n  ".join([f"bad configuration in {path}:", *problems]))
    return _anchor_paths(settings, path.absolute().parent)


def _parse(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, MAX_BYTES))
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    except RecursionError as error:
        raise InputError(f"{path} is nested too deeply to be a configuration") from error


def _unknown_variables() -> list[str]:
    problems = []
    for name in os.environ:
        if name.upper().startswith(ENV_PREFIX) and "__" in name:
            location = tuple(name[len(ENV_PREFIX) :].lower().split("__"))
            if location[0] not in Settings.model_fields:
                problems.append(f"{unknown_key(location[:1])} (set by {name})")
    return problems


def _booleans_taken_for_numbers(written: object, read: object, key: str) -> list[str]:
    """Validation is lax, for the environment's sake, and would read `true` as 1."""
    if isinstance(written, bool):
        return (
            [f"{key}: expected a number, not true or false"] if type(read) in (int, float) else []
        )
    pairs = []
    if isinstance(written, dict):
        pairs = [(v, getattr(read, k, None), f"{key}.{k}".lstrip(".")) for k, v in written.items()]
    elif isinstance(written, list) and isinstance(read, tuple | list):
        pairs = [(w, r, f"{key}[{n}]") for n, (w, r) in enumerate(zip(written, read, strict=False))]
    return [problem for pair in pairs for problem in _booleans_taken_for_numbers(*pair)]


def _anchor_paths(value: T, folder: Path) -> T:
    anchored: Any = value
    if isinstance(value, Path):
        anchored = folder / os.path.expanduser(value)  # noqa: PTH111 - Path's raises on ~nobody
    elif isinstance(value, BaseModel):
        changed = {
            name: new for name, old in value if (new := _anchor_paths(old, folder)) is not old
        }
        anchored = value.model_copy(update=changed) if changed else value
    return anchored  # type: ignore[no-any-return]
