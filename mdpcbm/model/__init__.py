"""Descriptions of equipment: frozen, validated, and named as in the model file."""

from mdpcbm.base.errors import InputError, brief
from mdpcbm.model.fleet import Fleet
from mdpcbm.model.system import System

Model = System | Fleet

__all__ = ["Fleet", "Model", "System", "check_model"]


def check_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError("model", f"{brief(model)} is no System or Fleet; read a file with load()")
    return model
