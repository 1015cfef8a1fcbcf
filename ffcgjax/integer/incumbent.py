"""Why a search has no plan."""


class NoPlanError(Exception):
    """Says why, for the result's message."""


NONE_FOUND = "no plan in whole numbers was found, though one may exist"
