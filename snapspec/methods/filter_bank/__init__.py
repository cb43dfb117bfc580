"""The method `adaptive`: a small bank of linear filters, of which each cell of the mosaic takes one.

`levelling` measures a frame. `classes` sets its glints aside and gives each cell a class, in plain NumPy. `fitting`
finds each class's filter from the generated `scenes`, and `banks` keeps the result. Frames go through the same steps
in compiled form, in `kernels/cell_stages.py` and `kernels/cell_filter.py`.
`kernels/sinks.py` then joins the brightness of each pixel with the colour of each cell.
"""
