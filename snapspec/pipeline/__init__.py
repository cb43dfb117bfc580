"""The way of a frame: correct, normalise, demosaic, estimate, view.

`building.pipeline_for` makes a `Pipeline` from the options: that of a mosaic, of a rig or of a stored cube. The
pipeline opens each frame as an `Image`, and `result.Result` gives the image's data with its facts and warnings.

An image computes only when it is asked, and only the window that is asked for. With a method that has a kernel, each
step just adds its numbers to one run of that kernel, so that a live view never stores the cube.
"""
