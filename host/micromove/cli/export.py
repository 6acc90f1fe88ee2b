"""`micromove export`."""

from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common
from micromove.cli.layout import counted, paragraph
from micromove.study.study import Study


def export(
    bundle: Annotated[
        Path, typer.Option(metavar="FILE", help="Write the whole study, without keys, for `study merge`.")
    ],
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Write the study's data to files.

    \b
    Example:
      micromove export --bundle 007.bundle
    """
    from micromove.study.bundle import write_bundle

    common.require_study(study)
    with Study(study) as store:
        sessions = write_bundle(store.database, bundle)
    if as_json:
        common.print_json({"files": [str(bundle)], "sessions": sessions})
    else:
        paragraph(
            f"Wrote {counted(sessions, 'session')} to {bundle}. It holds no keys, and is not encrypted."
        )
