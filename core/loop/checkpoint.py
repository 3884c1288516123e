"""A run's checkpoints: files of executed steps that only ever grow in number, and one file that says how far they go.

Writing a checkpoint takes the same time however long the run has been, and a crash at any point leaves the last one.
"""

from collections.abc import Callable
from pathlib import Path

from dispatchqp.core.errors import InputError
from dispatchqp.core.loop.controller import Loop
from dispatchqp.core.loop.record import Record
from dispatchqp.core.loop.snapshot import CHECKPOINT_FORMAT, Snapshot
from dispatchqp.core.storing import make_folder, read_archive, remove_partial_files, write_archive

_STATE, _STEPS = "checkpoint", "checkpoint's steps"


class Checkpoints:
    """The checkpoints in one folder. `before_first` runs once there is a step to store, and not before."""

    def __init__(self, folder: Path, loop: Loop, record: Record, before_first: Callable[[], None] | None) -> None:
        self._before_first, self._is_tidy = before_first, False
        self._folder, self._loop, self._record, self._written = folder, loop, record, 0

    def resume(self) -> None:
        """Bring the controller and the record to where the last checkpoint was written, if there is one."""
        path, loop, record = self._folder / "state.npz", self._loop, self._record
        if not path.exists():
            return
        header, arrays = read_archive(path, _STATE, CHECKPOINT_FORMAT)
        try:
            snapshot = loop._archivist.restored(header, arrays)
            while record.steps < snapshot.step:
                before = record.steps
                record.extend(*read_archive(self._steps_from(before), _STEPS, CHECKPOINT_FORMAT))
                if not before < record.steps <= snapshot.step:
                    raise ValueError("the files of steps do not fit together")
        except InputError as error:
            raise error.within(file=str(path)) from None
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"is damaged: {error}", file=str(self._folder)) from None
        loop._adopt(snapshot)
        self._written = snapshot.step

    def write(self, snapshot: Snapshot) -> None:
        """Store the steps up to the snapshot, and then the snapshot itself."""
        if snapshot.step <= self._written:
            return
        if self._before_first and not self._written:
            self._before_first()
        make_folder(self._folder)
        if not self._is_tidy:
            remove_partial_files(self._folder)
            self._is_tidy = True
        # After a crash between the two files, the resumed run writes this file of steps anew.
        first = self._written
        write_archive(
            self._steps_from(first), _STEPS, CHECKPOINT_FORMAT, *self._record.stored_form(first, snapshot.step)
        )
        form = self._loop._archivist.stored_form(snapshot)
        write_archive(self._folder / "state.npz", _STATE, CHECKPOINT_FORMAT, *form)
        self._written = snapshot.step

    def _steps_from(self, first: int) -> Path:
        return self._folder / f"steps-{first:07}.npz"
