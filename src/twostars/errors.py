"""What twostars raises and warns with."""


class TwostarsError(Exception):
    """Bad input, or a request that cannot be met. The message names the cause and the fix."""


class TwostarsWarning(UserWarning):
    """A result that stands, but that should not be read without this."""
