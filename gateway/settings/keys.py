"""Every key of the configuration, found by walking its models."""

from collections.abc import Iterator
from typing import NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gateway.settings.tables import Settings


class Key(NamedTuple):
    path: tuple[str, ...]  # "*" stands for a name of the user's choice
    field: FieldInfo
    owner: type[BaseModel]


def all_keys(model: type[BaseModel] = Settings, table: tuple[str, ...] = ()) -> Iterator[Key]:
    for name, field in model.model_fields.items():
        path = (*table, field.alias or name)
        yield Key(path, field, model)
        for inner, suffix in tables_in(field.annotation):
            yield from all_keys(inner, path + suffix)


def tables_in(annotation: object) -> Iterator[tuple[type[BaseModel], tuple[str, ...]]]:
    """The models that a field can hold, each with what it adds to the path."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, ()
        return
    named = ("*",) if get_origin(annotation) is dict else ()
    for argument in get_args(annotation):
        for model, suffix in tables_in(argument):
            yield model, named + suffix
