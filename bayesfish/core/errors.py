"""What can go wrong, by whose it is to put right."""


class InputError(ValueError):
    """A table, study or request that cannot be used. The message gives the place, cause and remedy."""


class SamplingError(RuntimeError):
    """The sampler could not produce any draws."""


class StorageError(OSError):
    """A result could not be put in its place. The message says where the earlier one and the new one are."""


class ConvergenceWarning(UserWarning):
    """A fit failed the convergence checks, so its numbers must not be used."""
