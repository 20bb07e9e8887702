"""The one kind of error that the demo reports."""


class Failure(Exception):
    """Its message names the cause, for the user to read."""
