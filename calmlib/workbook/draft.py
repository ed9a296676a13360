"""The folder that a notebook works in: a run's, or a draft when it is opened by itself."""

from pathlib import Path

from calmlib.errors import InputError
from calmlib.workbook.folder import RunFolder, data_hash, write_text
from calmlib.workbook.loading import load
from calmlib.workbook.manifest import versions
from calmlib.workbook.project import default_valuation_file, project_folder
from calmlib.workbook.snapshot import Snapshot
from calmlib.workbook.workplace import locked, refuse_foreign

FINGERPRINT = "state/draft"


def fingerprint(folder: RunFolder) -> str | None:
    """What identifies a draft's inputs and software; None for a folder that is not a draft."""
    path = folder / FINGERPRINT
    with folder.turn():
        return path.read_text(encoding="utf-8") if path.is_file() else None


def open_folder(run_folder: str | None, valuation_file: str | None, products: str | None) -> RunFolder:
    """Open the run folder, or else a draft of the valuation file. A draft is reset if its inputs changed."""
    folder = RunFolder(Path(run_folder or project_folder() / "outputs" / "draft").resolve())
    if run_folder and not valuation_file:
        if not folder.started:
            raise InputError(
                f'run_folder: "{run_folder}" ({folder.path}) is not a run folder. '
                "Name one, or give valuation_file too, to start a draft there."
            )
        return folder
    snapshot = Snapshot(load(Path(valuation_file or default_valuation_file()), products=products))

    def wanted() -> str:
        """The fingerprint covers the draft's copies of the inputs, in case the user edited a copy."""
        return data_hash((snapshot.fingerprint(), versions(), folder.hashes("inputs")))

    with locked(folder.path, wait=10):
        refuse_foreign(folder)
        if folder.started and fingerprint(folder) is None:
            raise InputError(f"{folder.path} holds a run, with its own inputs: leave out valuation_file.")
        if not folder.started:
            folder.start()
        with folder.turn():
            if fingerprint(folder) != wanted():
                write_text(folder / FINGERPRINT, "")
                for step in folder.recorded_steps():
                    folder.forget(step)
                snapshot.write(folder)
                write_text(folder / FINGERPRINT, wanted())
    return folder
