"""What stops a piece of work without being a bug."""

# Wherever a message names this menu entry, the panel and the dialogs offer a link to it.
SET_UP = "Plugins > geoacs > Set up"


class PluginError(Exception):
    """Work that cannot be done. The message is for the user: it names the cause and the way out."""


class CancelledError(PluginError):
    """Work that the user stopped."""

    def __init__(self) -> None:
        super().__init__("Cancelled.")
