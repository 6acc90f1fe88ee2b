"""How often Python looks for garbage in a process that is micromove's own, and not a user's script."""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def collect_rarely() -> None:
    """Imports, tables and figures make very many objects and few cycles, so the default looks too often."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
