"""Open an ONNX file so that it can run nothing but its own arithmetic, and read nothing outside its folder."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snapspec.base.cache import Cache
from snapspec.base.errors import SnapspecError, import_extra
from snapspec.base.files import read_bytes
from snapspec.base.threads import thread_count

MAX_BYTES = 2000 * 2**20
_DOMAINS = ("", "ai.onnx", "ai.onnx.ml", "com.microsoft")
_sessions: Cache[Any] = Cache(2)


@dataclass(frozen=True, eq=False)
class Loaded:
    session: Any
    metadata: dict[str, str]
    content: str


def _messages(message: Any) -> Iterator[Any]:
    """Yield a message and everything within it, such as the tensors of a branch of a local function."""
    yield message
    if message.DESCRIPTOR.name == "TensorProto":
        return
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from _messages(part)


def _take_in(tensor: Any, path: Path, room: int) -> int:
    """Put weights that lie in another file into the tensor. Returns their size."""
    place = {entry.key: entry.value for entry in tensor.external_data}
    folder = path.parent.resolve()
    file = (folder / place.get("location", "")).resolve()
    if not file.is_relative_to(folder):
        raise SnapspecError(f"{path.name} names weights outside its own folder, which are not read.")
    if not file.is_file():
        raise SnapspecError(f"{path.name} needs its weights, {file.name}, beside it.")
    offset = int(place.get("offset", 0))
    length = int(place.get("length", file.stat().st_size - offset))
    if not (offset >= 0 and 0 <= length <= room):
        raise SnapspecError(f"{path.name} and its weights pass the limit of {MAX_BYTES // 2**20} MB.")
    with file.open("rb") as stream:
        stream.seek(offset)
        tensor.raw_data = stream.read(length)
    tensor.ClearField("external_data")
    tensor.ClearField("data_location")
    return length


def _self_contained(path: Path) -> Any:
    onnx = import_extra("onnx", "onnx", "Running a model")
    data = read_bytes(path, MAX_BYTES)
    try:
        model = onnx.ModelProto.FromString(data)
    except Exception:  # protobuf's own, whose class depends on how it was built.
        model = None
    if model is None or not model.graph.output:
        raise SnapspecError(f"{path.name} is not an ONNX model, or is damaged.", "export the model as ONNX")
    own_functions = {(function.domain, function.name) for function in model.functions}
    room = MAX_BYTES - len(data)
    for part in _messages(model):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            room -= _take_in(part, path, room)
        elif isinstance(part, onnx.NodeProto):
            is_known = part.domain in _DOMAINS or (part.domain, part.op_type) in own_functions
            if not is_known or part.op_type == "EPContext":  # That one holds machine code, or names a file of it.
                cause = f"{path.name} uses the operator {part.op_type}, which is code from outside ONNX and is not run."
                raise SnapspecError(cause, "export the model with standard operators")
    return model


def _session(data: bytes, name: str) -> Any:
    runtime = import_extra("onnxruntime", "onnx", "Running a model")
    settings = runtime.SessionOptions()
    settings.log_severity_level = 4
    settings.intra_op_num_threads = thread_count()
    # Threads that spin while they wait would take the processor from the camera and the recorder.
    settings.add_session_config_entry("session.intra_op.allow_spinning", "0")
    settings.add_session_config_entry("session.load_model_format", "ONNX")
    providers = [each for each in runtime.get_available_providers() if "Azure" not in each]  # It calls a server.
    try:
        return runtime.InferenceSession(data, settings, providers=providers)
    except Exception as error:  # onnxruntime's share no base class.
        raise SnapspecError(f"onnxruntime cannot load {name}: {reason_of(error)}") from error


def reason_of(error: Exception) -> str:
    return " ".join(str(error).split())[-300:]


def load(path: Path) -> Loaded:
    """onnxruntime is handed bytes, so it never opens a file."""
    model = _self_contained(path)
    data = model.SerializeToString()
    content = hashlib.sha256(data).hexdigest()[:16]
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    return Loaded(_sessions.get(content, lambda: _session(data, path.name)), metadata, content)
