"""Small ONNX models, with the same arithmetic in NumPy."""

import numpy as np
import onnx
import scipy.ndimage
from onnx import TensorProto, helper, numpy_helper


def save(path, nodes, weights, shape, metadata=None, output_type=TensorProto.FLOAT):
    graph = helper.make_graph(
        nodes,
        "test",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("y", output_type, None)],
        [numpy_helper.from_array(np.float32(array), name) for name, array in weights.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    helper.set_model_props(model, metadata or {})
    onnx.save(model, path)
    return f"model:{path}"


def two_layers(path, channels, outputs=1, size=("h", "w"), spread=1, metadata=None):
    """3×3, a ReLU, and 3×3 with taps `spread` apart. Returns the view, and a function of (height, width, channels)."""
    random = np.random.default_rng(1)
    first, second = random.normal(0, 0.2, (3, channels, 3, 3)), random.normal(0, 0.3, (outputs, 3, 3, 3))
    first[0] = np.abs(first[0]) / 4
    nodes = [
        helper.make_node("Conv", ["x", "first"], ["a"], pads=[1] * 4),
        helper.make_node("Relu", ["a"], ["b"]),
        helper.make_node("Conv", ["b", "second"], ["y"], pads=[spread] * 4, dilations=[spread] * 2),
    ]

    def convolved(planes, kernels, step):
        wide = np.zeros((*kernels.shape[:2], 2 * step + 1, 2 * step + 1))
        wide[..., ::step, ::step] = kernels
        return np.array(
            [
                sum(scipy.ndimage.correlate(*pair, mode="constant") for pair in zip(planes, own, strict=True))
                for own in wide
            ]
        )

    def in_numpy(cube):
        return convolved(convolved(cube.transpose(2, 0, 1).astype(float), first, 1).clip(min=0), second, spread)

    return save(path, nodes, {"first": first, "second": second}, [1, channels, *size], metadata), in_numpy


def weighted_sum(path, weights, metadata=None, before=(), after=(), size=("h", "w")):
    """A 1×1 filter for each row of `weights`, between other operators that each take one input."""
    weights = np.atleast_2d(weights)
    steps = [*before, ("Conv", {}), *after]
    names = ["x", *map(str, range(len(steps) - 1)), "y"]
    nodes = [
        helper.make_node(kind, [names[n], *["w"] * (kind == "Conv")], [names[n + 1]], **how)
        for n, (kind, how) in enumerate(steps)
    ]
    return save(path, nodes, {"w": weights[..., None, None]}, ["n", weights.shape[1], *size], metadata)
