"""Tiny ONNX models that give a fixed answer for any image, and a stand-in for a network that needs no model."""

import cv2
import numpy as np
from onnx import TensorProto, helper, numpy_helper

from mot_ros import Detections
from mot_ros.core import boxes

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


def with_figures(image, places):
    """A black figure with a white head in each box."""
    image = image.copy()
    for x, y, w, h in np.round(places).astype(int):
        image[y : y + h, x : x + w], image[y : y + h // 4, x : x + w] = 0, 255
    return image


def find_figures(image, least_height=0):
    """Like a network, it finds only those that are upright and large enough."""
    grey = image[..., 1]
    mask = cv2.morphologyEx(((grey < 40) | (grey > 235)).view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3)))
    found = [cv2.boundingRect(each) for each in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]]
    found = [(x, y, w, h) for x, y, w, h in found if h > max(w, least_height) and grey[y + h // 8, x + w // 2] > 235]
    return Detections(boxes.stack(found), [0.9] * len(found), ["person"] * len(found))
