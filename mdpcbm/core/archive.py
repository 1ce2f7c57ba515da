"""The container of a saved policy: a zip of one JSON header and plain .npy arrays. No pickle."""

import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mdpcbm.base import memory
from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.documents import check_version
from mdpcbm.base.files import FilePath, atomic_write

FORMAT, FORMAT_VERSION = "mdpcbm policy", 2
_HEADER = "header.json"
_PARSED_BYTES = 10  # for each byte of JSON


def write(path: FilePath, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> None:
    text = json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, **header})
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle,
    ):
        bundle.writestr(_HEADER, text)
        for name, array in arrays.items():
            with bundle.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def read_header(bundle: zipfile.ZipFile) -> dict[str, Any]:
    # A model with a matrix of its own can be large, and whatever was saved must load.
    size = bundle.getinfo(_HEADER).file_size
    memory.require_bytes("policy", _PARSED_BYTES * size, "load it on a larger machine")
    header: dict[str, Any] = json.loads(bundle.read(_HEADER))
    if header["format"] != FORMAT:
        raise ValueError("another format")
    check_version(header["format_version"], FORMAT_VERSION)
    return header


def read_array(
    bundle: zipfile.ZipFile, name: str, shape: tuple[int, ...], dtype: DTypeLike
) -> NDArray[Any]:
    """The array `name`, whose shape and type are checked before any memory is set aside."""
    with bundle.open(f"{name}.npy") as member:
        np.lib.format.read_magic(member)
        found, _, kind = np.lib.format.read_array_header_1_0(member)
        if found != shape or kind.newbyteorder("=") != np.dtype(dtype):
            raise ValueError(f"{name} does not match the model")
        needed = math.prod(shape) * kind.itemsize
        memory.require("policy", shape[-1], needed, "load it on a larger machine")
        member.seek(0)
        return np.ascontiguousarray(np.lib.format.read_array(member, allow_pickle=False), dtype)


def check_range(table: Ints, least: Ints | int, most: int, values: Floats) -> None:
    """The kernels do not check their indices, so nothing out of range may reach them."""
    if (table < least).any() or (table > most).any() or not np.isfinite(values).all():
        raise ValueError("out of range")
