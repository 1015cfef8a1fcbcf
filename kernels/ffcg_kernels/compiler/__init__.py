"""What stands behind the decorators of `compiling`. It applies to our kernels alone.

`caching`    Machine code on disk, under a hash of all kernel sources.
`pipeline`   Numba's passes, less those that no kernel needs.
`shortcuts`  Quick typing and short code for the commonest operations.
`variables`  Registers in place of stack slots.
`linking`    One optimisation for a kernel and all its helpers.

These modules subclass Numba's internals, and no others do.
"""
