"""The compiled one-pass kernel: from the integer frame to a cube or a picture, row by row.

`geometry` derives the stencils from the pattern. `stages` and `sinks` hold the equations, written for 16 pixels
at a time with the vectors of `simd`. `program` turns them into machine code for one pattern, `rows` feeds that code,
and `run` shares a frame between threads.
"""
