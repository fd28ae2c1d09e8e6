"""The one exception that users catch."""


class InputError(ValueError):
    """The data or the options cannot be analysed. The message gives the cause and the remedy."""
