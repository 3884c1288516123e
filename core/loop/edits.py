"""A live controller's changes as single keys, so that they can be laid over a case that has been edited since."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.unstructure import plain


class Edit(NamedTuple):
    """The value at a path of keys and assets' names, before and after. None stands for none."""

    path: Sequence[str]
    before: Any
    after: Any


def plain_content(dataset: Dataset) -> dict[str, Any]:
    """A case's keys, ready for JSON."""
    folder = dataset.case.origin.folder
    content: dict[str, Any] = plain(dataset.case.content(), folder, folder)
    return content


def edits_between(before: Any, after: Any, path: tuple[str, ...] = ()) -> Iterator[Edit]:
    """The smallest keys in which two plain contents differ."""
    old, new = _members(before), _members(after)
    if old is None or new is None:
        yield from [Edit(path, before, after)] if before != after else []
        return
    for name in dict.fromkeys([*old, *new]):
        yield from edits_between(old.get(name), new.get(name), (*path, name))


def with_edits(dataset: Dataset, edits: Sequence[Edit]) -> tuple[Dataset, list[str]]:
    """The dataset with the edits, and the keys of those that gave way because the case now has another value there."""
    content, changes, overruled = plain_content(dataset), [], []
    for path, before, after in edits:
        holder = content
        for name in path[:-1]:
            holder = (_members(holder) or {}).get(name)  # type: ignore[assignment]
        members = _members(holder)
        if members is not None and members.get(path[-1]) == before:
            changes.append((".".join(path), after))
        elif (members or {}).get(path[-1]) != after:
            overruled.append(".".join(path))
    return dataset.changed(changes) if changes else dataset, overruled


def _members(value: Any) -> Mapping[str, Any] | None:
    """A table's keys, or a list's assets by name. A series is one value, whatever its form."""
    if isinstance(value, Mapping):
        return value if value.keys().isdisjoint(("file", "values", "default", "daily")) else None
    if isinstance(value, list) and value and all(isinstance(item, Mapping) and "name" in item for item in value):
        return {str(item["name"]): item for item in value}
    return None
