import numpy as np
import onnx
from toy_models import constant_model

from mot_ros.models import onnx_file


def test_shape_and_metadata_are_read_from_any_model_and_damage_never_raises(tmp_path):
    rng = np.random.default_rng(0)
    for side in [*rng.integers(1, 5000, 20).tolist(), "free", -1]:
        constant_model(
            tmp_path / "m.onnx", rng.random((1, rng.integers(1, 300))), shape=(1, 3, 7, side), note=f"é{side}"
        )
        model = (tmp_path / "m.onnx").read_bytes()
        assert onnx_file.input_shape(model) == (1, 3, 7, None if side in ("free", -1) else side)
        assert onnx_file.metadata(model) == {"note": f"é{side}"}
        for _ in range(50):
            damaged = np.frombuffer(model, np.uint8)[: rng.integers(1, 2 * len(model))].copy()
            damaged[rng.integers(len(damaged), size=5)] = rng.integers(256, size=5)
            assert all(0 < (each or 1) < 2**16 for each in onnx_file.input_shape(damaged.tobytes()))
            assert isinstance(onnx_file.metadata(damaged.tobytes()), dict)


def test_freeing_the_size_changes_nothing_else(tmp_path):
    model = onnx.shape_inference.infer_shapes(
        onnx.load(constant_model(tmp_path / "m.onnx", np.ones((1, 900)), task="x"))
    )
    freed = onnx.load_from_string(onnx_file.with_free_size(model.SerializeToString()))
    assert model.graph.value_info
    for dimension, name in zip(model.graph.input[0].type.tensor_type.shape.dim[2:], "hw"):
        dimension.dim_param = name
    model.graph.ClearField("value_info")
    model.graph.output[0].type.tensor_type.ClearField("shape")
    assert freed == model
