"""The way of a frame. Each stage takes what the one before it gave, and imports no later one.

1. `correct` takes off the dark, applies the flat field and mends defects. It gives a `CorrectedFrame`.
2. `normalise` levels the bands. It gives a `NormalisedFrame`.
3. `demosaic` applies a method. It gives a `DemosaicedFrame`, which has the cube.
4. `estimate` turns bands into a view's values, and `uncertainty` says how far an index may be off.
5. `view` paints those values.

A stage computes only when it is asked, and only the part that is asked for. With WB and PPID, each stage just adds its
numbers to one run of a compiled kernel, so that a live view never stores the cube.
"""
