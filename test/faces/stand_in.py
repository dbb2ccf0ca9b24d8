"""A stand-in for SFace, whose real weights no test has."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper


def colour_model(path, blind=False):
    """It takes and gives what SFace does, and knows a face by its mean colour. A `blind` one finds all alike."""
    weights = np.zeros((128, 3), np.float32)
    weights[:3] = 0 if blind else np.eye(3) - 1 / 3
    nodes = [
        helper.make_node("GlobalAveragePool", ["data"], ["pooled"]),
        helper.make_node("Flatten", ["pooled"], ["flat"]),
        helper.make_node("Gemm", ["flat", "weights", "bias"], ["fc1"], transB=1),
    ]
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)]
        for name, shape in (("data", (1, 3, 112, 112)), ("fc1", (1, 128)))
    ]
    arrays = {"weights": weights, "bias": np.full(128, blind, np.float32)}
    graph = helper.make_graph(nodes, "colour", *ends, [numpy_helper.from_array(arrays[name], name) for name in arrays])
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 11)], ir_version=7)
    path.write_bytes(model.SerializeToString())
    return str(path)
