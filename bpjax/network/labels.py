"""Values that carry their own labels, such as a pandas Series, put in the order of the ids."""

from collections.abc import Mapping, Sequence
from typing import Any

from bpjax.errors import InputError
from bpjax.remarks import quote, suggest

_FIELDS = {
    "user_ids": ("presence", "count", "user_coordinates"),
    "unit_ids": ("capacity", "cost", "availability", "unit_coordinates", "watts_idle", "watts_full", "watts_asleep"),
    "link_user": ("link_unit", "load", "satisfaction", "distance", "signal"),
}


def labels_of(values: Any) -> list[str] | None:
    """The index of a Series or a data frame, or the keys of a mapping, as text."""
    if isinstance(values, Mapping):
        return list(map(str, values))
    return list(map(str, values.index)) if hasattr(values, "iloc") else None


def has_row_numbers(values: Any) -> bool:
    """Whether its index is the 0, 1, 2, ... that pandas gives by itself, and so says nothing."""
    if not hasattr(values, "iloc") or values.index.name is not None or values.index.dtype.kind != "i":
        return False
    return values.index.tolist() == list(range(len(values)))


def by_label(values: Any, ids: Sequence[str], name: str, what: str = "id") -> Any:
    """`values` in the order of `ids`. Those without labels, or with pandas' own, stay as they are."""
    if has_row_numbers(values) or (labels := labels_of(values)) is None:
        return values
    position = {label: index for index, label in enumerate(labels)}
    remedy = f"Label it with each {what} once, or give a plain list in their order."
    if len(position) < len(labels):
        twice = next(label for index, label in enumerate(labels) if position[label] != index)
        raise InputError(f"{name} has the label {quote(twice)} twice. {remedy}")
    if unknown_names := position.keys() - set(ids):
        label = min(unknown_names, key=position.__getitem__)
        raise InputError(
            f"{name} has the label {quote(label)}, which matches no {what}. {remedy} {suggest(label, ids)}"
        )
    if missing := [label for label in ids if label not in position]:
        raise InputError(f"{name} has no value for {quote(missing[0])}. {remedy}")
    order = [position[label] for label in ids]
    if isinstance(values, Mapping):
        cells = list(values.values())
        return [cells[index] for index in order]
    return values.iloc[order].to_numpy()


def aligned_with_each_other(values: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Network.from_arrays`, with labels matched to the ids, or else to the first Series."""
    result = dict(values)
    for key, names in _FIELDS.items():
        labelled = [name for name in names if labels_of(values[name]) is not None]
        if not labelled:
            continue
        ids = None
        if key != "link_user" and values[key] is not None:
            result[key] = ids = list(map(str, values[key]))
        first = key if hasattr(values[key], "iloc") else labelled[0]
        rows = labels_of(values[first]) or []
        for name in labelled:
            value, labels = values[name], labels_of(values[name]) or []
            is_frame = hasattr(value, "iloc")
            if is_frame and labels == rows and (first == key or ids is None):
                continue  # columns of one frame
            is_numbered = is_frame and value.index.dtype.kind == "i" and value.index.name is None
            if ids is not None and (set(labels) == set(ids) or not is_numbered):
                result[name] = by_label(value, ids, name)
            elif labels != rows and (not is_numbered or set(labels) == set(rows)):
                as_mapping = dict(zip(labels, value.to_numpy(), strict=True)) if has_row_numbers(value) else value
                result[name] = by_label(as_mapping, rows, name, f"label of {first}")
    return result


def aligned_with_network(changes: Mapping[str, Any], network: Any) -> dict[str, Any]:
    """The arguments of `Network.replace`, with labels matched to ids, or to the rows of `to_frames`."""
    result = dict(changes)
    for key, names in _FIELDS.items():
        for name in names:
            value = changes.get(name)
            if has_row_numbers(value) or (labels := labels_of(value)) is None:
                continue
            if key == "link_user":
                pairs = zip(network.link_user, network.link_unit, strict=True)
                ids = [str((network.user_ids[user], network.unit_ids[unit])) for user, unit in pairs]
            else:
                result[key] = ids = list(map(str, result.get(key, getattr(network, key))))
            rows = list(map(str, range(len(ids))))
            if set(labels) != set(ids) and set(labels) == set(rows):
                ids = rows
            result[name] = by_label(value, ids, name, "(user, unit) pair" if key == "link_user" else "id")
    return result
