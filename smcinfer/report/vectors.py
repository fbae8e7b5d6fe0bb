"""Draws of vector parameters: whole, as ArviZ and a user want them, or entry by entry."""

import numpy as np
import xarray as xr

from smcinfer.models.vectors import entry_name, entry_names, place_of, shapes_of, whole_name

_AXES = ("chain", "draw")


def assembled(draws: xr.Dataset) -> xr.Dataset:
    """With each vector as one variable, whose coordinates are the places of its free entries.

    A matrix of which some entries are fixed stays as the others.
    """
    names = list(map(str, draws.data_vars))
    shapes = shapes_of(names)
    if not any(shapes.values()):
        return draws
    variables: dict[str, xr.DataArray] = {}
    for whole, shape in shapes.items():
        entries = [name for name in names if whole_name(name) == whole]
        if len(shape) == 1:
            places = [[place_of(name)[0] for name in entries]]
        elif shape and entries == entry_names(whole, shape):
            places = [list(range(size)) for size in shape]
        else:
            variables |= {name: draws[name] for name in entries}
            continue
        values = np.stack([draws[name].to_numpy() for name in entries], axis=-1)
        axes = {f"{whole}_dim_{axis}": along for axis, along in enumerate(places)}
        values = values.reshape(*values.shape[:2], *map(len, places))
        variables[whole] = xr.DataArray(values, axes, (*_AXES, *axes))
    return xr.Dataset(variables, draws.coords)


def by_entry(draws: xr.Dataset) -> xr.Dataset:
    """The reverse of `assembled`: a variable for each scalar that the sampler moves."""
    if len(draws.dims) <= len(_AXES):
        return draws
    variables = {}
    for name, variable in draws.data_vars.items():
        labels = [variable[axis].to_numpy() for axis in variable.dims[2:]]
        for at in np.ndindex(variable.shape[2:]):
            place = tuple(int(along[k]) for along, k in zip(labels, at, strict=True))
            variables[entry_name(str(name), place)] = (_AXES, variable.to_numpy()[:, :, *at])
    return xr.Dataset(variables, {axis: draws[axis] for axis in _AXES})
