"""Libraries that only some users need."""

from importlib import import_module
from typing import Any

from micromove.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {module.partition(".")[0]}: run `pip install "micromove[{extra}]"`, '
            f'or in a checkout `pip install -e ".[{extra}]"`.'
        ) from error
