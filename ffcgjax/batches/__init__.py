"""The two engines of a batch.

`dispatch`      Chooses between them.
`host`          Masters on host threads, and device calls for pricing and selection.
`device`        Whole solves in compiled calls.
`confirmation`  The host's last word on each of those.
"""
