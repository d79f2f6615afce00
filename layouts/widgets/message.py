"""A place beside some controls for what is wrong with them, or for what they are doing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from spatialapp.errors import InputError
from spatialapp.layouts.widgets import text


class Message:
    """Its `pane` takes no room until there is something to show."""

    def __init__(self) -> None:
        self.pane = text.html(visible=False)

    @property
    def is_shown(self) -> bool:
        return bool(self.pane.visible)

    def show(self, content: str | InputError, tone: text.Tone = "problem") -> None:
        words = content.on_screen if isinstance(content, InputError) else content
        self.pane.param.update(object=text.notice(words, tone), visible=True)

    def show_cautions(self, sentences: Sequence[str]) -> None:
        """Without any, the message is cleared."""
        if sentences:
            self.show(" ".join(sentences), "caution")
        else:
            self.clear()

    def clear(self) -> None:
        self.pane.visible = False

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Clear the message, and show any refusal that the block raises."""
        self.clear()
        try:
            yield
        except InputError as error:
            self.show(error)
