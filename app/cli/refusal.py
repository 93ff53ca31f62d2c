"""How a command says no."""


class Refusal(Exception):
    """A command that cannot go ahead, with the reason."""
