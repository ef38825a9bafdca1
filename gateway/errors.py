"""Errors that the command line shows as a message and an exit status, without a traceback."""


class GatewayError(Exception):
    """A failure that the operator can act on."""

    exit_status = 1


class InputError(GatewayError):
    """Bad usage, a bad configuration or an unreadable file: trying again will not help."""

    exit_status = 2
