"""The ways in which a run can end without its results."""


class StepError(RuntimeError):
    """A notebook of the chain failed."""


class DepartureError(RuntimeError):
    """A strict run found a departure from the standards."""


class Stopped(Exception):
    """A step was abandoned because the run is ending."""
