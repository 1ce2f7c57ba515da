"""Reading a saved policy back, and checking that it is whole."""

from __future__ import annotations

import zipfile
import zlib
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.checks import fraction, whole_number
from mdpcbm.base.errors import InputError, in_file
from mdpcbm.base.files import FilePath
from mdpcbm.chains.fleet import fleet_space
from mdpcbm.chains.space import Scale, StateSpace
from mdpcbm.model import Fleet, System
from mdpcbm.model.file import from_dict
from mdpcbm.model.system import Component
from mdpcbm.policies.archive import read_array, read_header
from mdpcbm.policies.table import FleetPolicy, Policy, SystemPolicy

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def load_policy(path: FilePath) -> Policy:
    """Read a policy written by `Policy.save` or ``mdpcbm solve --save``."""
    try:
        with in_file(path), zipfile.ZipFile(path) as bundle:
            header = read_header(bundle)
            model = from_dict(header["model"])
            if isinstance(model, Fleet):
                return _fleet_policy(bundle, model)
            return _system_policy(bundle, header, model)
    except InputError:
        raise
    except OSError as error:
        raise InputError("", f"cannot be read ({error.strerror}); check the path", path) from None
    except _DAMAGE:
        raise InputError(
            "", "is not a saved policy, or is damaged; write one with `solve --save`", path
        ) from None


def _system_policy(bundle: zipfile.ZipFile, header: dict[str, Any], system: System) -> SystemPolicy:
    pairs = zip(system.components, header["scales"], strict=True)
    space = StateSpace([_scale(group, **stored) for group, stored in pairs])
    discount, horizon = header["discount"], header["horizon"]
    discount = None if discount is None else fraction("discount", discount)
    horizon = None if horizon is None else whole_number("horizon", horizon, 1)
    shape = (horizon or 1, space.size)
    after = read_array(bundle, "after", shape, np.int32)
    values = read_array(bundle, "values", shape, np.float64)
    _check(after, np.arange(space.size), space.size - 1, values)
    intervals = None
    if system.inspection:
        intervals = read_array(bundle, "intervals", shape[1:], np.int16)
        _check(intervals, 1, system.max_interval, values)
    return SystemPolicy(system, space, after, values, intervals, discount, horizon)


def _scale(group: Component, pooled: bool, edges: list[float] | None) -> Scale:
    if not group.continuous:
        return Scale(group.count, int(group.failure_level), bool(pooled))
    if not edges or (edges[0], edges[-1]) != (0, group.failure_level) or min(np.diff(edges)) <= 0:
        raise ValueError("not a grid")
    return Scale(group.count, len(edges), False, tuple(edges))


def _fleet_policy(bundle: zipfile.ZipFile, fleet: Fleet) -> FleetPolicy:
    space = fleet_space(fleet)
    alarmed = space.prefix(fleet.units - 1)
    after = read_array(bundle, "after", (alarmed,), np.int32)
    values = read_array(bundle, "values", (space.size - alarmed,), np.float64)
    _check(after, alarmed, space.size - 1, values)
    return FleetPolicy(fleet, after, values)


def _check(table: Ints, least: Ints | int, most: int, values: Floats) -> None:
    """The kernels do not check their indices, so nothing out of range may reach them."""
    if (table < least).any() or (table > most).any() or not np.isfinite(values).all():
        raise ValueError("out of range")
