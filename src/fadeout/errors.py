"""Everything that fadeout raises or warns on purpose."""


class FadeoutError(Exception):
    """Base of every error that fadeout raises."""


class ModelError(FadeoutError, ValueError):
    """The model, or an argument that goes with it, is malformed or unsuited to the method."""


class NeverDiesOutError(ModelError):
    """Infection can reach a state from which it never dies out."""


class SolverError(FadeoutError, RuntimeError):
    """A solver cannot vouch for its answer."""


class TooLargeError(SolverError):
    """The state space would not fit in memory."""


class UnboundedError(SolverError):
    """A count grows without bound."""


class SimulationError(ModelError):
    """A simulation reached a state from which it cannot go on."""


class SurveyError(FadeoutError, ValueError):
    """Survey data are malformed or ambiguous."""


class FadeoutWarning(UserWarning):
    """An answer was given, but needs care."""
