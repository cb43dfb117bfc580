"""The user's own network, from an ONNX file."""
