"""The built-in demosaicing methods: one module each, with one registered function, `demosaic`.

To add one, write its module and name it in `registry.BUILT_IN_METHODS`. Each keeps the measured samples. They share
`cells`, `guides`, `tree`, `prior` and `in_kernel`.
"""
