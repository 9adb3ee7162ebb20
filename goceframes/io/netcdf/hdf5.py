"""The groups, variables and dimension names of netCDF-4, in a file that h5py has opened.

Nothing outside the file is read: links are not followed, and external storage is refused.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import h5py
from numpy.typing import NDArray

from goceframes.errors import InputError

_HIDDEN = {"CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST"}
_HIDDEN |= {"_NCProperties", "_nc3_strict", "_Netcdf4Coordinates", "_Netcdf4Dimid"}


def _attributes(holder: Any) -> dict[str, Any]:
    stored = holder.attrs
    values = {key: stored[key] for key in stored if key not in _HIDDEN}
    return {key: "" if isinstance(one, h5py.Empty) else one for key, one in values.items()}


def _is_mere_dimension(dataset: Any) -> bool:
    return bool(dataset.is_scale and "not a netCDF variable" in str(dataset.attrs.get("NAME")))


class _Variable:
    def __init__(self, name: str, dataset: Any, names: dict[Any, str]) -> None:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"the values of {name} lie in other files; copy them into this one")
        self._dataset = dataset
        self.shape, self.chunks, self.dtype = dataset.shape or (), dataset.chunks, dataset.dtype
        # Without names, as h5py alone writes it, a variable is laid out as the format says.
        dimensions = [f"dimension {axis}" if axis else "epoch" for axis in range(len(self.shape))]
        if dataset.is_scale:
            dimensions[0] = name
        for axis, scales in enumerate(dataset.attrs.get("DIMENSION_LIST", ())):
            if len(scales):
                scale = h5py.h5r.dereference(scales[-1], dataset.id)
                dimensions[axis] = names.get(scale, dimensions[axis])
        self.dimensions = tuple(dimensions)

    @cached_property
    def attrs(self) -> dict[str, Any]:
        return _attributes(self._dataset)

    def __getitem__(self, index: tuple[slice, ...]) -> NDArray[Any]:
        values: NDArray[Any] = self._dataset[index]
        return values


class Hdf5Group:
    """A group, or the file. Its parts are looked at when they are first asked for."""

    def __init__(self, group: Any, parent: "Hdf5Group | None" = None) -> None:
        self._group, self._parent = group, parent
        self.attrs = _attributes(group)

    @cached_property
    def _members(self) -> dict[str, Any]:
        """Links to other places are not followed."""
        links = self._group.id.links
        own = (
            key for key in self._group if links.get_info(key.encode()).type == h5py.h5l.TYPE_HARD
        )
        return {key: self._group[key] for key in own}

    def _of(self, kind: type) -> Iterator[tuple[str, Any]]:
        return ((name, one) for name, one in self._members.items() if isinstance(one, kind))

    @cached_property
    def groups(self) -> dict[str, "Hdf5Group"]:
        """The groups within it."""
        return {name: Hdf5Group(group, self) for name, group in self._of(h5py.Group)}

    @cached_property
    def variables(self) -> dict[str, _Variable]:
        """Its variables."""
        levels = [self] if self._parent is None else [self._parent, self]
        names = {one.id: name for level in levels for name, one in level._of(h5py.Dataset)}
        return {
            name.removeprefix("_nc4_non_coord_"): _Variable(name, dataset, names)
            for name, dataset in self._of(h5py.Dataset)
            if not _is_mere_dimension(dataset)
        }
