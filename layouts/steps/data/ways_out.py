"""The buttons that answer a refusal of the user's files."""

from functools import partial

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.editor import Change, WouldSetAside
from spatialapp.layouts.document.joining import Joining, StillAwaited
from spatialapp.layouts.document.options import OPTIONS
from spatialapp.layouts.document.uploads import READING_OPTIONS
from spatialapp.layouts.steps.common.refusal_box import WaysOut


def ways_out_of(error: InputError, joining: Joining | None, state: State) -> WaysOut:
    """Those that an option of these files can give."""
    if joining is None:
        return {}
    unread = next((upload for upload in joining.uploads.values() if upload.error), None)

    ways: dict[str, Change] = {}
    for answer in error.answers:
        if unread and answer.option in READING_OPTIONS:
            ways[answer.label] = changes.read_again(unread, {**unread.options, answer.option: answer.value})
        elif any(choice.name == answer.option for choice in OPTIONS):
            ways[answer.label] = changes.answer(answer, joining.values)
    if unread and unread.options:
        ways["Detect how to read it"] = changes.read_again(unread, {})
    if isinstance(error, StillAwaited):
        ways["Go on without"] = changes.do_without_awaited_files()
    if isinstance(error, WouldSetAside):
        ways["Use the files without those choices"] = changes.consent()
    return {label: partial(state.change, change) for label, change in ways.items()}
