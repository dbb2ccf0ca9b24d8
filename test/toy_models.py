"""Tiny ONNX models that give a fixed answer for any image."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

SIDE, CELLS = 96, 189


def constant_model(path, *outputs, shape=(1, 3, SIDE, SIDE), half=False, **metadata):
    kind, real = (TensorProto.FLOAT16, np.float16) if half else (TensorProto.FLOAT, np.float32)
    nodes = [
        helper.make_node("GlobalAveragePool", ["images"], ["pooled"]),
        helper.make_node("Flatten", ["pooled"], ["flat"]),
    ]
    arrays, ends = {}, []
    for index, output in enumerate(outputs):
        weights, bias, form, values, end = (
            f"{name}{index}" for name in ("weights", "bias", "form", "values", "output")
        )
        nodes += [
            helper.make_node("Gemm", ["flat", weights, bias], [values], transB=1),
            helper.make_node("Reshape", [values, form], [end]),
        ]
        arrays |= {
            weights: np.zeros((output.size, shape[1]), real),
            bias: output.ravel().astype(real),
            form: np.array(output.shape),
        }
        ends.append(helper.make_tensor_value_info(end, kind, output.shape))
    constants = [numpy_helper.from_array(value, name) for name, value in arrays.items()]
    graph = helper.make_graph(
        nodes, "constant", [helper.make_tensor_value_info("images", kind, shape)], ends, constants
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 11)], ir_version=7)
    helper.set_model_props(model, metadata)
    path.write_bytes(model.SerializeToString())
    return str(path)
