"""The one place that picks a model's family, and so reads models and saved policies."""

import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from mdpcbm.base.description import assign
from mdpcbm.base.documents import check_version, read_document
from mdpcbm.base.errors import InputError, brief, in_file, warn
from mdpcbm.base.files import FilePath
from mdpcbm.base.spelling import suggest
from mdpcbm.core import rule
from mdpcbm.core.archive import read_header
from mdpcbm.fleets.model import Fleet
from mdpcbm.systems.model import System

if TYPE_CHECKING:
    from mdpcbm.core.family import Family
    from mdpcbm.engine.settings import Settings

Model = System | Fleet
FORMAT_VERSION = 1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def family_of(model: object, settings: "Settings | None" = None) -> "Family":
    """Where a model enters, and is checked. The imports wait until here because they load numba."""
    import mdpcbm.rules  # noqa: F401

    if isinstance(model, System):
        from mdpcbm.systems.family import SystemFamily

        family: Family = SystemFamily(model)
    elif isinstance(model, Fleet):
        from mdpcbm.fleets.family import FleetFamily

        family = FleetFamily(model)
    else:
        raise InputError("model", f"{brief(model)} is no System or Fleet; read a file with load()")
    if settings:
        family.check(settings)
        for caution in (*family.cautions(), *settings.cautions()):
            warn(caution)
    return family


def load(path: FilePath, changes: Mapping[str, Any] | None = None) -> Model:
    """Read a model file.

    Parameters
    ----------
    path
        A TOML or JSON file.
    changes
        Values that replace or complete the file's, as in ``{"components.0.count": 4}``.
    """
    with in_file(path):
        data = read_document(path)
        for key, value in (changes or {}).items():
            assign(data, key, value)
        return from_dict(data)


def from_dict(data: Mapping[str, Any]) -> Model:
    fields = dict(data)
    version = fields.pop("format_version", FORMAT_VERSION)
    check_version(version, FORMAT_VERSION)
    kind = fields.get("kind", "system")
    if kind == "fleet":
        return Fleet(**fields)
    if kind != "system":
        fix = suggest(str(kind), ["system", "fleet"])
        raise InputError("kind", f"{brief(kind)} is unknown; {fix}")
    if fields.get("format") == rule.FORMAT:
        raise InputError("", "holds a rule and no model; give it as --policy")
    if "signals" in fields:
        raise InputError("kind", 'a model with signals is a fleet; add kind = "fleet"')
    return System(**fields)


def parse_rule(text: str) -> Any:
    """A rule from its text form, as `compare` prints it: "opportunistic:trigger=4,join=3"."""
    import mdpcbm.rules  # noqa: F401

    return rule.parse_rule(text)


def holds_a_rule(path: FilePath) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        head = file.read(400)
        return not head.startswith(b"PK") and f'"{rule.FORMAT}"'.encode() in head
    return False


def load_policy(path: FilePath) -> Any:
    """Read a Policy or a rule, as their `save` and the flag ``--save`` write them."""
    if holds_a_rule(path):
        import mdpcbm.rules  # noqa: F401

        with in_file(path):
            return rule.saved_rule(read_document(path))
    try:
        with in_file(path), zipfile.ZipFile(path) as bundle:
            header = read_header(bundle)
            return family_of(from_dict(header["model"])).read_policy(bundle, header)
    except InputError:
        raise
    except OSError as error:
        raise InputError("", f"cannot be read ({error.strerror}); check the path", path) from None
    except _DAMAGE:
        raise InputError(
            "", "is not a saved policy, or is damaged; write one with `solve --save`", path
        ) from None
